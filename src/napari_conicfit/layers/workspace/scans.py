"""Which layers belong together: the channels of an image, and the labels and clicks on it.

It is guessed as each layer is added, and then stored. Renaming, reordering and restyling
layers changes nothing. Scans of different patients often have the same shape and voxel size,
so that says little.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from napari.layers import Image, Labels, Layer

from ...core.layer_geometry import tag_of
from ...core.layer_id import LayerId
from ..adapters.layer_state import file_of, id_of
from ..adapters.name_matching import contradict, likeness
from ..adapters.tags import CHANNEL, MADE_ON
from ..adapters.transforms import is_placed, on_same_grid, same_shape
from ..adapters.voxels import is_plain_image
from .layer_index import LayerIndex

_REPEAT = re.compile(r" \[\d+\]$")  # what napari adds to a name that is taken


@dataclass
class Belonging:
    """What one layer belongs to. A project keeps it.

    Attributes
    ----------
    channel_of : LayerId
        The same for all channels of one image.
    made_on : LayerId or None
        The layer that it was clicked on, or split or painted from.
    images : list of LayerId
        Those that its objects lie on. Unless they are chosen, several mean that it is unclear.
    is_chosen : bool
        Whether it was measured on those images, which ends all guessing.
    beside : LayerId or None
        For want of an image, the labels that it goes with.
    """

    channel_of: LayerId
    made_on: LayerId | None
    images: list[LayerId]
    is_chosen: bool = False
    beside: LayerId | None = None


def path_or_name(layer: Layer) -> str:
    """What a layer is matched to others by."""
    file = file_of(layer)
    return _REPEAT.sub("", layer.name) if file is None else file.path


def _has_voxels(layer: Layer) -> bool:
    return isinstance(layer, Image | Labels)


def _is_next_channel(below: Layer, layer: Layer) -> bool:
    """Whether a layer is a further channel of the image just below it."""
    if not (same_shape(below, layer) and on_same_grid(below, layer)):
        return False
    files = file_of(below), file_of(layer)
    if files[0] is not None and files[0] == files[1]:
        return True
    # napari blends all channels but the first so. Some readers do the first too.
    return layer.blending in ("additive", "minimum") and not (
        all(files) and contradict(path_or_name(below), path_or_name(layer))
    )


def _could_be_image(image: Layer, layer: Layer) -> bool:
    if image is layer or not isinstance(image, Image) or is_plain_image(layer):
        return False
    if not _has_voxels(layer):
        return on_same_grid(image, layer)
    return (
        same_shape(image, layer)
        and (not is_placed(image) or on_same_grid(image, layer))
        and (isinstance(layer, Labels) or is_plain_image(image))
    )


class Scans:
    """The `Belonging` of each layer of one viewer, by its id. That of a deleted one stays."""

    def __init__(self, layers: LayerIndex) -> None:
        self._layers = layers
        self.belongings: dict[LayerId, Belonging] = {}
        self._ranks: dict[
            LayerId, tuple[Any, ...]
        ] = {}  # of each layer's guessed images

    def add(self, layer: Layer) -> None:
        """Guess what a new layer belongs to, and whether it suits any other better."""
        if id_of(layer) in self.belongings:
            return
        self.belongings[id_of(layer)] = Belonging(
            self._guess_channel(layer), tag_of(layer, MADE_ON), []
        )
        self.guess_image(layer)
        for other in self._guessing():
            self._offer(layer, other)
            images = self._layers.present(self._of(other).images)
            # These labels may show that an image is theirs, and not the other layer's.
            if isinstance(layer, Labels) and any(
                likeness(path_or_name(x), path_or_name(layer))[0]
                and self.is_of_another_case(x, other)
                for x in images
            ):
                self.guess_image(other)

    def guess_image(self, layer: Layer) -> None:
        """Guess afresh which image a layer lies on, unless that is known."""
        belonging = self._of(layer)
        if belonging.is_chosen or belonging.made_on is not None:
            return
        belonging.images = []
        self._ranks.pop(id_of(layer), None)
        for image in self._known():
            self._offer(image, layer)
        belonging.beside = self._guess_labels_beside(layer)

    def guess_for_unplaced(self) -> None:
        """Guess again for the layers that have no image, as after one was moved or deleted."""
        for layer in self._guessing():
            if not self._layers.present(self._of(layer).images):
                self.guess_image(layer)

    def choose_images(self, layer: Layer, images: Sequence[Layer]) -> None:
        """Note that a layer's objects were measured on these images. That outweighs a guess."""
        belonging = self._of(layer)
        belonging.images, belonging.is_chosen = list(map(id_of, images)), True

    def set_made_on(self, layer: Layer, parent: Layer) -> None:
        """Note that a layer is clicked on another."""
        belonging = self._of(layer)
        belonging.made_on, belonging.images = id_of(parent), []
        belonging.is_chosen = False

    def is_made_on_any(self, layer: Layer) -> bool:
        """Whether a layer was made on another, which may have been deleted since."""
        return self._of(layer).made_on is not None

    def made_on(self, layer: Layer) -> Layer | None:
        """The layer that this one was clicked on, or was split or painted from."""
        return self._layers.get(self._of(layer).made_on)

    def channels_of(self, image: Layer) -> list[Layer]:
        """The layers that are the channels of one image, in the order that they were added."""
        token = self._of(image).channel_of
        ids = (i for i, x in self.belongings.items() if x.channel_of == token)
        channels = [
            x
            for x in self._layers.present(ids)
            if x is image or (same_shape(x, image) and on_same_grid(x, image))
        ]
        return channels if image in channels else [image]

    def image_for(self, layer: Layer) -> Layer | None:
        """The image that a layer's objects lie on. None if there is none, or it is unclear."""
        belonging = self._of(layer)
        images = self._layers.present(belonging.images)
        if images:
            return images[0] if belonging.is_chosen or len(images) == 1 else None
        parent = self.made_on(layer)
        if parent is None or not _has_voxels(layer) or is_plain_image(parent):
            return parent
        return self.image_for(parent)

    def same_scan(self, layer: Layer) -> list[Layer]:
        """The user's layers that are of the same scan as this one, itself included."""
        if self._layers.get(id_of(layer)) is not layer:
            return [layer]
        scans = self._scans_of(layer)
        return [x for x in self._layers.users if scans & self._scans_of(x)]

    def is_of_another_case(self, image: Layer, layer: Layer) -> bool:
        """Whether their names differ in a number, or the image has its own labels beside it."""
        name = path_or_name(image)
        if contradict(name, path_or_name(layer)):
            return True
        return (
            file_of(layer) is not None
            and not likeness(name, path_or_name(layer))[0]
            and any(
                isinstance(x, Labels) and likeness(name, path_or_name(x))[0]
                for x in self._layers.users
            )
        )

    def _of(self, layer: Layer) -> Belonging:
        return self.belongings.get(id_of(layer)) or Belonging(id_of(layer), None, [])

    def _known(self) -> list[Layer]:
        return [x for x in self._layers.users if id_of(x) in self.belongings]

    def _guessing(self) -> list[Layer]:
        """The layers that may have an image, of which there is only a guess."""
        return [
            layer
            for layer in self._known()
            if not (self._of(layer).is_chosen or self.is_made_on_any(layer))
            and not is_plain_image(layer)
        ]

    def _guess_channel(self, layer: Layer) -> LayerId:
        if (tag := tag_of(layer, CHANNEL)) is not None:
            return LayerId(tag["image"])
        users = self._layers.users
        below = [
            x
            for x in users[: users.index(layer)]
            if isinstance(x, Image) and tag_of(x, CHANNEL) is None
        ]
        if isinstance(layer, Image) and below and _is_next_channel(below[-1], layer):
            return self._of(below[-1]).channel_of
        return id_of(layer)

    def _offer(self, image: Layer, layer: Layer) -> None:
        """Make an image the layer's guess, or one of its guesses, if none is better.

        Names count first. Among equals, it is the one that was opened just before the layer.
        """
        if not _could_be_image(image, layer) or self.is_of_another_case(image, layer):
            return
        users, belonging = self._layers.users, self._of(layer)
        place = users.index(layer)
        low, high = sorted((users.index(image), place))
        rank = (
            is_plain_image(image),
            likeness(path_or_name(image), path_or_name(layer)),
            -sum(isinstance(x, Labels) for x in users[low + 1 : high]),
            low < place,
            _REPEAT.findall(image.name) == _REPEAT.findall(layer.name),
        )
        images = self._layers.present(belonging.images)
        # A guess from a project has no rank, and stays.
        best = self._ranks.get(id_of(layer))
        if not images or (best is not None and rank > best):
            belonging.images, self._ranks[id_of(layer)] = [id_of(image)], rank
        elif rank == best and not set(images) & set(self.channels_of(image)):
            belonging.images.append(id_of(image))

    def _guess_labels_beside(self, layer: Layer) -> LayerId | None:
        """Points go with the labels below them, as do labels that were drawn or computed."""
        if isinstance(layer, Image) or (_has_voxels(layer) and file_of(layer)):
            return None
        users = self._layers.users
        place = users.index(layer)
        others = [
            *reversed(users[:place]),
            *(() if _has_voxels(layer) else users[place:]),
        ]
        for other in others:
            is_alike = isinstance(other, Labels) and (
                not _has_voxels(layer)
                or (same_shape(other, layer) and not contradict(other.name, layer.name))
            )
            if is_alike and on_same_grid(other, layer):
                return id_of(other)
        return None

    def _scans_of(self, layer: Layer, depth: int = 20) -> set[LayerId | None]:
        """The scans that a layer is part of, each as the `channel_of` of its image."""
        belonging = self._of(layer)
        images = self._layers.present(belonging.images)
        is_unclear = len(images) > 1 and not belonging.is_chosen
        # A scan's only labels are of all its images, as for channels in separate files.
        has_rivals = is_unclear and any(
            isinstance(x, Labels) and x is not layer and on_same_grid(x, layer)
            for x in self._layers.users
        )
        if images and not has_rivals:
            return {self._of(image).channel_of for image in images}
        parents = self._layers.present([belonging.made_on, belonging.beside])
        if parents and depth and not (images and _has_voxels(layer)):
            return self._scans_of(parents[0], depth - 1)
        return {belonging.channel_of if _has_voxels(layer) else None}
