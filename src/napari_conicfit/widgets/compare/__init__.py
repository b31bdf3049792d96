"""The tab Compare, and its plot."""
