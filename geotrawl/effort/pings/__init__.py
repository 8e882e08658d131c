"""From position reports to fixes."""
