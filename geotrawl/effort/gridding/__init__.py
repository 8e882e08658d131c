"""From lines and boxes to cells."""
