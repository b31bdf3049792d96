"""Points in, one fitted shape for each group out."""
