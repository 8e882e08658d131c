"""Parameters as distributions, their draws, and the intervals that follow."""
