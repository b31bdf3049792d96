"""Objects that are clicked or found: their state, its history, and their fits."""
