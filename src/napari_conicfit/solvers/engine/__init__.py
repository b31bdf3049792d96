"""What checks, batches, dispatches and judges the methods."""
