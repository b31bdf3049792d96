"""The names that tell, in each row of a result, what it was measured on."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from napari.layers import Image, Labels, Layer

from ...core.layer_id import LayerId
from ...study.result_model import Origin
from ..adapters.tags import file_of, made_on, with_id


def measured_images(
    viewer: Any, source: Layer, options: Mapping[str, Any] | None
) -> list[Layer]:
    """The layers that a result's `options` name as its image, or that its clicks are on."""
    if options is None or "image" not in options:
        clicked = None if isinstance(source, Labels) else made_on(viewer.layers, source)
        return [clicked] if isinstance(clicked, Image) else []
    given = options["image"]
    ids = given if isinstance(given, list) else [given]
    layers = (with_id(viewer.layers, x) for x in ids if isinstance(x, LayerId))
    return [layer for layer in layers if layer is not None]


def origin_of_layer(
    viewer: Any, source: Layer, options: Mapping[str, Any] | None
) -> Origin:
    """The origin of fits to a layer, with these of `ResultModel.options`."""
    images = measured_images(viewer, source, options)[:1]
    file = next(filter(None, map(file_of, [source, *images])), None)
    return Origin(
        source.name,
        images[0].name if images else "",
        "" if file is None else "/".join(PurePath(file.path).parts[-2:]),
    )
