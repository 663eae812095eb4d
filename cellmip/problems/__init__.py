"""Each problem's data, evaluator and named form, in a module or a folder of its own; and what the problems share."""
