"""Log events: their trips, their catch, and their effort where no track follows them."""
