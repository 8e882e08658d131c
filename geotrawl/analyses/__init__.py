"""What a run says besides the models: zones, comparisons, draws, verdicts and closure design."""
