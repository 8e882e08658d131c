"""What differs between two stored runs: their figures, their maps, and the reasons."""
