"""The exact searches for a row."""
