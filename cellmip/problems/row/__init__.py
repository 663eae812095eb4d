"""Machines of different lengths along one aisle."""
