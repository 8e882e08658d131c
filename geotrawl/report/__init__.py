"""The first screen in plain words, and the report's page."""
