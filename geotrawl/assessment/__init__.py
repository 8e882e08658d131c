"""What is said about any model's maps."""
