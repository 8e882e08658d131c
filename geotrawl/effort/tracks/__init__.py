"""From fixes to lines."""
