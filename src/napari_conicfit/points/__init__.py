"""Tables from points: groups, slices, curves, contours and meshes."""
