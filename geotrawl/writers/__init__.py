"""Results to files. Writers know quantities, never a named model."""
