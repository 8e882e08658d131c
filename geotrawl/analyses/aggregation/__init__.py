"""What the pixels say besides β."""
