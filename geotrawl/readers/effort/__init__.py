"""The files of the `[[effort]]` blocks."""
