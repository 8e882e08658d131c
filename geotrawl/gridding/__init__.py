"""From fixes and boxes to the effort cube."""
