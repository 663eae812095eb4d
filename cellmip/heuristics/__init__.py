"""Compiled heuristics and their thin drivers. Nothing here imports Pyomo."""
