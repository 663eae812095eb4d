"""The betweenness relaxation of the single-row layout problem."""
