"""The name and the place of a layer that is read from a file."""

from pathlib import Path
from typing import Any

from napari.layers import Layer
from napari.utils.notifications import show_info

from ...core.layer_geometry import frame_of
from ...core.placed import Placed
from ...io.api.image_formats import split_dataset
from ..adapters.layer_state import file_of
from ..adapters.tags import FILE_AXES, FRAME, REFERENCE, tagged
from ..adapters.transforms import placement, placement_like
from ..adapters.window import calling_viewer


def name_for(path: str) -> str:
    """The file's name without its endings, and that of any position or image in it."""
    file, inside = split_dataset(path)
    name = Path(file).name
    return " ".join(filter(None, [name.split(".")[0] or name, inside]))


def _free_name(path: str) -> str:
    """The file's name, with that of its folder if a layer from another file has it."""
    viewer = calling_viewer()
    name = name_for(path)
    files = map(file_of, viewer.layers if viewer is not None else ())
    here = Path(split_dataset(path)[0]).absolute()
    if any(
        x and name_for(x.path) == name and Path(x.path).parent != here.parent
        for x in files
    ):
        return f"{here.parent.name} {name}"
    return name


def keywords_for(path: str, source: Placed, like: Layer | None) -> dict[str, Any]:
    """The layer's keywords for a file's geometry or, if it has none, for that of `like`."""
    notes = source.all_notes()
    place = placement(source.space)
    frame = source.frame
    if like is not None:
        notes = [
            *source.notes,
            f"it has no voxel size, so it takes that of {like.name!r}",
        ]
        place = placement_like(like, source.space.ndim)
        frame = frame_of(like)
    if notes:
        show_info(f"{Path(path).name}: {'; '.join(notes)}.")
    tags = {
        FRAME: frame,
        REFERENCE: source.space.reference,
        FILE_AXES: getattr(source, "file_axes", None),
    }
    return {"name": _free_name(path), "metadata": tagged({}, tags), **place}
