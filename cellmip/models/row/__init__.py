"""Formulations of a row."""
