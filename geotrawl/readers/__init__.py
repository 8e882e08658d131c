"""Files to checked values."""
