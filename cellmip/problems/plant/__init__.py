"""Cells of machine copies, with capacities and alternative routes."""
