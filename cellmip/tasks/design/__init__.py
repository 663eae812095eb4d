"""`design`: from a route sheet to a whole layout. `flow` has the steps that every kind of floor goes through."""
