"""Users' heuristics: ``function(problem, rng, time_limit)`` returns a solution, or yields better and better ones.

One that is named as ``file.py:function`` runs in a helper process, where it can raise, hang or crash without harm.
Users' formulations are named in the same way; see `formulation`.
"""
