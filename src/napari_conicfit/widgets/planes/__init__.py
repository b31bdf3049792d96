"""The other two planes of a volume, and the crosshair that links them to the canvas."""
