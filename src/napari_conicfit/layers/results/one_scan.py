"""Shows one scan of several, which would otherwise cover each other."""

from napari.layers import Image, Labels, Layer

from ..adapters.tags import is_result
from ..workspace.workspace import Workspace
from .open_results import OpenResults


def has_other_scans(workspace: Workspace, layer: Layer) -> bool:
    """Whether the viewer has an image or labels of another scan than this layer's."""
    grids = {x for x in workspace.viewer.layers if isinstance(x, Image | Labels)}
    return len(grids) > 1 and not grids <= set(workspace.scans.same_scan(layer))


def show_alone(workspace: Workspace, layer: Layer) -> None:
    """Show the layers and results of a layer's scan, and hide those of the others."""
    own = workspace.scans.same_scan(layer)
    wanted = {x: x in own for x in workspace.viewer.layers if not is_result(x)}
    results = OpenResults.of(workspace)
    for result in results.results:
        wanted |= dict.fromkeys(result.layers, result.source in own)
        if workspace.viewer.dims.ndisplay == 2:
            wanted.pop(result.layer("ellipsoids"), None)
        if result.source in own:
            results.changed.emit(result)  # so that the dock lists it
    for other, is_visible in wanted.items():
        if other.visible != is_visible:
            other.visible = is_visible
