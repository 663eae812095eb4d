"""Problem data, solutions and evaluators. Nothing here imports a model, a heuristic or a solver."""
