"""A table of fits: its columns, its space, and its rows as geometry or voxels."""
