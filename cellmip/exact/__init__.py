"""The gateway to HiGHS and other solvers, and the exact searches."""
