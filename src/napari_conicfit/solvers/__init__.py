"""Points in, one shape out: a file for each method."""
