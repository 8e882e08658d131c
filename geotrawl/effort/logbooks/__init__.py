"""Log events: their trips, the pings that take their catch, and their effort where none does."""
