"""Verdicts on habitats, by the rules of the EU's marine directive and of the MSC."""
