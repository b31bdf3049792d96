"""Triangle meshes as PLY, STL and OBJ."""

from pathlib import Path

import numpy as np

from ..arrays import Array
from .files import PathLike, writing

ENDINGS = (".ply", ".stl", ".obj")


def write_mesh(
    path: PathLike, vertices: Array, faces: Array, colors: Array | None, overwrite: bool
) -> None:
    """Save (n, 3) vertices and their triangles. PLY also keeps RGBA `colors` from 0 to 1."""
    import trimesh  # slow to import

    ending = Path(path).suffix.lower()
    if ending not in ENDINGS:
        raise ValueError(f"{path}: meshes are written as {', '.join(ENDINGS)}")
    mesh = trimesh.Trimesh(vertices, faces, process=False)
    if colors is not None and ending == ".ply":
        mesh.visual.vertex_colors = np.round(255 * colors).astype(np.uint8)
    # OBJ is text, whose default of 8 decimals would flatten a mesh in metres.
    options = {"digits": 17, "header": None} if ending == ".obj" else {}
    with writing(path, overwrite) as scratch:
        mesh.export(str(scratch), ending[1:], **options)
