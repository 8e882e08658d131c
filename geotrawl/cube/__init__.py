"""The form of the effort cube, and how to work on it band by band."""
