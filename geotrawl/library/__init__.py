"""Published constants."""
