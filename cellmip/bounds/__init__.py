"""Combinatorial and spectral bounds."""
