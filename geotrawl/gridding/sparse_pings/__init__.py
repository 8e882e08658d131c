"""The correction of β where pings are too far apart for the lines between them."""
