"""The first screen: a run's answer in plain words, taken from its published tables."""
