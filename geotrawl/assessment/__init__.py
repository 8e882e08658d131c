"""Summaries by area, indicators, uncertainty and trade-offs."""
