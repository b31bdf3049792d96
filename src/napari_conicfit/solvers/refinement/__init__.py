"""From an algebraic fit to a least-squares fit with standard errors and a status."""
