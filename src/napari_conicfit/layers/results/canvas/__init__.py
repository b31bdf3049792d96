"""The layers that draw a table of fits."""
