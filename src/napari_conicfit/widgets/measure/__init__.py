"""The tab Measure and its sections."""
