"""Which cells to close."""
