"""The tab Review, and its gallery."""
