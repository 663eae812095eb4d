"""Benchmarks: plans, runs on local processes or a cluster, their store, and the tables made from it."""
