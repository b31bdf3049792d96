"""The tab Find: clicks, snaps and Find all."""
