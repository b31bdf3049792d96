"""Tells whether a study has changed. napari announces many edits, but not all."""

import zlib
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Shapes, Surface

from ....table.columns import bare
from ...adapters.tags import id_of, is_result
from ...adapters.transforms import axis_names, placement_like
from ...adapters.voxels import edit_mark
from ...annotate.clicks_layers import annotated
from ...results.viewer_results import results_of


def _digest(table: pd.DataFrame) -> tuple[object, ...]:
    """The last digits of floats do not count, as a fit of the same input may change them."""
    table = bare(table)
    floats = table.select_dtypes("floating")
    others = table.select_dtypes(exclude="floating")
    with np.errstate(over="ignore"):
        numbers = floats.to_numpy(np.float32, na_value=np.nan).tobytes()
    rest = repr([values.tolist() for _, values in others.items()])
    return tuple(table.columns), zlib.crc32(numbers), hash(rest)


def _layer_state(layer: Layer) -> tuple[object, ...]:
    place = placement_like(layer) | {"axis_labels": axis_names(layer)}
    state: list[object] = [
        id_of(layer),
        layer.name,
        str([np.asarray(x).tolist() for x in place.values()]),
    ]
    if isinstance(layer, Image | Labels):
        state += [edit_mark(layer), tuple(getattr(layer, "contrast_limits", ()))]
    else:
        parts = layer.data if isinstance(layer, Shapes | Surface) else [layer.data]
        state.append(zlib.crc32(b"".join(np.asarray(x).tobytes() for x in parts)))
    if hasattr(layer, "features"):
        state.append(_digest(layer.features))
    if (found := annotated(layer)) is not None:
        annotation = found.annotation
        hidden, rejected, min_score = annotation.clicks.suggestions
        state += [len(hidden), len(rejected), min_score, annotation.snap]
        state += [repr(annotation.options), id(annotation.examples)]
    return tuple(state)


class StudyState:
    """Called with a viewer, gives a value that is equal for equal work."""

    def __init__(self) -> None:
        # By a result's key. A model's table is only ever replaced, so it is read once.
        self._tables: dict[str, tuple[pd.DataFrame, object]] = {}

    def __call__(self, viewer: Any) -> tuple[object, ...]:
        states: list[object] = [
            _layer_state(x) for x in viewer.layers if not is_result(x)
        ]
        earlier, self._tables = self._tables, {}
        for result in results_of(viewer).results:
            result.adopt_columns()
            model = result.model
            known = earlier.get(result.key)
            if known is None or known[0] is not model.table:
                known = model.table, _digest(model.table)
            self._tables[result.key] = known
            own = _digest(model.own_columns_by_row())
            states.append((result.key, known[1], model.excluded_keys, own))
            states += [
                model.measurements,
                model.link_corrections,
                model.case,
                model.group,
            ]
        return tuple(states)
