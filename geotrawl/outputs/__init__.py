"""Results as files, and those files opened again. No model is known here by name."""
