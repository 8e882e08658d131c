"""Any format as a table."""
