"""How far a fit to a label can be trusted, judged from its sums."""
