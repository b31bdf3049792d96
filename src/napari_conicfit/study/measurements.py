"""What the user has asked to be measured on a result, beyond its fits."""

from typing import Any, NamedTuple

from ..core.layer_id import LayerId


class Measurements(NamedTuple):
    """They are made again whenever the fits or the layers that they read change."""

    image: LayerId | None = None  # for intensities, with its channels
    shell: tuple[float, float] | None = None
    # What is counted inside the fits: a Points layer, or the result with this key.
    inner: LayerId | str | None = None
    tracking: dict[str, Any] | None = None  # the options of `track`
