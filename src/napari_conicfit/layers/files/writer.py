"""napari's writers: for a mesh, voxels with their geometry, a project, and a folder."""

from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ..adapters.window import has_window
from ..workspace.workspace import Workspace, known_viewers, workspace_of
from .folder_writer import save_folder
from .image_layers import LayerData
from .project.save_project import Snapshot, save_project, tell_user
from .surface_writer import save_surface
from .voxel_writer import save_voxels


def workspace_for(layers: list[LayerData]) -> tuple[Workspace, list[Layer]]:
    """The workspace that these are the layers of, and those layers.

    If this plugin has not met that viewer, it has no results, and a new one stands in.
    """
    for viewer in known_viewers():
        found = [
            x
            for _, meta, _ in layers
            for x in viewer.layers
            if x.metadata is meta["metadata"]
        ]
        if len(found) == len(layers):
            return workspace_of(viewer), found
    viewer = ViewerModel()
    return workspace_of(viewer), [
        viewer.add_layer(Layer.create(*data)) for data in layers
    ]


def write_as_project(path: str, layers: list[LayerData]) -> list[str]:
    """Save All Layers as a project. napari's dialog has asked before it replaces a file."""
    workspace, chosen = workspace_for(layers)
    viewer = workspace.viewer
    overwrite = has_window(viewer)
    if len(chosen) == len(viewer.layers):
        save_project(viewer, path, overwrite)
    else:
        Snapshot(workspace, chosen).write(path, overwrite)
    return [path]


def write_surface(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """Save a Surface layer. napari's dialog has asked before it replaces a file."""
    return save_surface(path, data, meta)


def write_voxels(path: str, layers: list[LayerData]) -> list[str]:
    """Save an Image or Labels layer. napari's dialog has asked before it replaces a file."""
    workspace, (layer, *others) = workspace_for(layers)
    if others:
        raise ValueError(f"{path} can hold one layer. Select one, or save to a folder.")
    for note in save_voxels(workspace, layer, path, has_window(workspace.viewer)):
        tell_user(workspace.viewer, note)
    return [path]


def write_folder(path: str, layers: list[LayerData]) -> list[str]:
    """Save each layer as a file of its name, and all as a project."""
    return save_folder(Path(path), *workspace_for(layers))
