"""What draws a table of fits in a viewer, and keeps it in step."""
