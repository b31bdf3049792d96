"""The zarr arrays behind a lazy array, and where on disk they are.

zarr reads a chunk that it does not find as the fill value. So a process that cannot see an
array's folder gets zeros, and no error.
"""

from pathlib import Path
from typing import Any


def arrays_viewed_by(graph: Any) -> dict[str, Any]:
    """By their keys, the arrays that `from_array` and `from_zarr` have put in a dask graph."""
    layers = getattr(graph, "layers", {})
    views = {
        name: layers[name][name] for name in layers if name.startswith("original-")
    }
    return {name: x for name, x in views.items() if hasattr(x, "shape")}


def local_folder(array: Any) -> Path | None:
    """That of a zarr array on disk, as it was given."""
    root = getattr(getattr(array, "store", None), "root", None)
    return root / array.path if isinstance(root, Path) else None


def with_absolute_paths(array: Any) -> Any:
    """The same lazy array, for a worker that was started in another folder."""
    if (folder := local_folder(array)) is not None and not folder.is_absolute():
        import zarr

        store = zarr.storage.LocalStore(
            array.store.root.absolute(), read_only=array.read_only
        )
        mode = "r" if array.read_only else "r+"
        return zarr.open_array(store, path=array.path, mode=mode)
    views = arrays_viewed_by(getattr(array, "dask", None))
    opened = {name: with_absolute_paths(x) for name, x in views.items()}
    if all(opened[name] is views[name] for name in views):
        return array
    from dask.array import Array
    from dask.highlevelgraph import HighLevelGraph

    layers = dict(array.dask.layers) | {name: {name: x} for name, x in opened.items()}
    graph = HighLevelGraph(layers, array.dask.dependencies)
    return Array(graph, array.name, array.chunks, meta=array)
