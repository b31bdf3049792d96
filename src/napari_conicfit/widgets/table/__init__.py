"""The table of the chosen case, with its plot."""
