"""Many objects in, one table out."""
