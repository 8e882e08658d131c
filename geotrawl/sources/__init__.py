"""The files of the `[[effort]]` blocks: which column means what."""
