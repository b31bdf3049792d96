"""One measurement of all labels each: the fit, Dice, calipers, intensities, pieces."""
