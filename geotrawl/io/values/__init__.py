"""What a column's values mean."""
