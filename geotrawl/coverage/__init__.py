"""Passes over gear-scale pixels: how they are counted, and the β that sums them up."""
