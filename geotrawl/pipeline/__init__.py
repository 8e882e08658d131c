"""Loads and checks a pipeline file, and runs its stages."""
