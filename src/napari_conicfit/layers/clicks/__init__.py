"""Objects from clicks."""
