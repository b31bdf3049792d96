"""The page of tracks below the canvas: lineages, and curves against time."""
