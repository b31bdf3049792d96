"""Where the user was looking, as plain values and back."""

from napari.components import ViewerModel

from ...adapters.layer_state import id_of
from ...workspace.workspace import Workspace
from ..image_layers import turn_camera
from .layer_records import Record


def view_record(viewer: ViewerModel) -> Record:
    """The sliders, the camera and the active layer."""
    dims, camera = viewer.dims, viewer.scene.camera
    active = viewer.layers.selection.active
    return {
        "order": list(dims.order),
        "ndisplay": dims.ndisplay,
        "point": list(dims.point),
        "center": list(camera.center),
        "zoom": camera.zoom,
        "angles": list(camera.angles),
        "orientation": list(camera.orientation2d),
        "active": None if active is None else id_of(active),
    }


def restore_view(workspace: Workspace, record: Record) -> None:
    """Look there again, unless the layers that are open have other axes."""
    viewer = workspace.viewer
    dims, camera = viewer.dims, viewer.scene.camera
    if (active := workspace.layers.get(record["active"])) is not None:
        viewer.layers.selection.active = active
    if len(record["order"]) != dims.ndim:
        return
    turn_camera(viewer, record["orientation"])
    dims.order = record["order"]
    dims.ndisplay = record["ndisplay"]
    dims.point = record["point"]
    if dims.ndisplay == 3:
        camera.angles = record["angles"]
    camera.center = record["center"]
    camera.zoom = record["zoom"]
