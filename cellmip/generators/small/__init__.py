"""Small seeded instances, on which `compare --random` tries a formulation of the user's own.

Each function takes the problem that the user gave, a number of machines and a random generator. It returns an instance
*like* the given one: all numbers are drawn anew, but an option or a kind of data that the given problem does not use
stays unused. So a model is not blamed for leaving out what it was never asked to cover.

An instance is made as files, and is then read as any other, so the counter-example that is shown is the one that was
solved. Names count from 0, as the arrays of a problem do.
"""
