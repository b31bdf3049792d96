"""An intensity image and a click, to the edge round it, to a fit."""
