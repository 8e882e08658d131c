"""One run: load and check the file, then take every scenario through every model."""
