"""The search for a row, on one side or two."""
