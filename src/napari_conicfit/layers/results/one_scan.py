"""Shows one scan of several, which would otherwise cover each other."""

from napari.layers import Layer

from ..adapters.tags import is_result
from ..workspace.workspace import Workspace
from .open_results import OpenResults
from .result import Result


def show_alone(
    workspace: Workspace, layer: Layer | None, chosen: Result | None
) -> None:
    """Show a result and the layers and results of a layer's scan, and hide all others."""
    own = [] if layer is None else workspace.scans.same_scan(layer)
    wanted = {x: x in own for x in workspace.viewer.layers if not is_result(x)}
    for result in OpenResults.of(workspace).results:
        wanted |= dict.fromkeys(result.layers, result is chosen or result.source in own)
        if workspace.viewer.dims.ndisplay == 2:
            wanted.pop(result.layer("ellipsoids"), None)
    for other, is_visible in wanted.items():
        if other.visible != is_visible:
            other.visible = is_visible
