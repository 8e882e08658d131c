"""A seeded, simulated North Sea fishery, written as the files that a real one comes in."""
