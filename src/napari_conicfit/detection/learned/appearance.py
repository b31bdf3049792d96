"""How the user's objects look: all that is learned from examples.

The examples are dealt into up to three folds, and an edge classifier is trained without each
(cross-fitting). Each example is then measured, and searched for, with the one that has not
seen it. That gives an honest measure of how a new object will look, and of the error. Other
objects are judged by the mean of the classifiers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.blas import one_blas_thread
from ...core.errors import FitError
from ...learning.network import Network
from ..bodies import dissimilarity, from_log, log_shape, mean_radius
from . import edge_classifier
from .channels import ChannelTransform, saturated
from .contours import REACHING, SETTLING, fit_to_edges
from .crops import MOST_EXAMPLES, Crop, Source, spread_over
from .exposure import Exposure, exposed_like
from .features import Features, ImageEvidence, compared, measure, placed
from .network_inputs import Lesson
from .scale_space import ScaleSpace
from .slice_starts import middle_section

FOLDS = 3
TRIALS = 5  # starts near an example, of which the middle result counts
# The examples' mean proportions count as if so many balls were among them.
BALLS = 1.5


class Trials(NamedTuple):
    """How each example was found from the others."""

    features: Features
    size_errors: Array  # of the log area or volume
    dissimilarities: Array


class Rejected(NamedTuple):
    """The outlines that the user has called false."""

    measures: ImageEvidence
    log_sizes: Array  # over the typical radius


@dataclass(frozen=True)
class Appearance:
    """Lengths are in the unit of the first source, whose intensities are the scale too."""

    sources: tuple[Source, ...]  # without their crops
    radius: float  # the geometric mean of the examples
    proportions: Array  # S of a typical one, of determinant 1
    channels: ChannelTransform
    classifier: Network
    exposure: Exposure
    lesson: Lesson
    examples: ImageEvidence
    log_sizes: Array
    trials: Trials
    rejected: Rejected | None

    def features(
        self, image: ScaleSpace, bodies: Array, radius: float
    ) -> tuple[Features, ImageEvidence]:
        """What a `Scorer` takes, for bodies that should be of about this radius."""
        measures = measure(image, self.classifier, bodies)
        background = saturated(self.channels.background)
        features = compared(measures, self.examples, background)
        return features | placed(bodies, image, radius), measures


class _Example(NamedTuple):
    image: ScaleSpace
    body: Array
    radius: float  # the typical one, in its image's unit


def _trial(example: _Example, classifier: Network, rng: np.random.Generator) -> Array:
    """The body that is found from starts near an example."""
    starts = edge_classifier.jittered(
        example.body, TRIALS, rng, **edge_classifier.NEAR_MISS
    )
    found = fit_to_edges(example.image, classifier, starts, REACHING + SETTLING)
    return found[dissimilarity(found[:, None], found).sum(1).argmin()]


def _trials(
    examples: list[_Example],
    classifiers: list[Network],
    measures: ImageEvidence,
    background: Array,
    rng: np.random.Generator,
) -> Trials:
    rows = []
    errors = []
    apart = []
    for i, (example, classifier) in enumerate(zip(examples, classifiers, strict=True)):
        image, body, radius = example
        found = _trial(example, classifier, rng)[None]
        others = measures.without(i) if len(examples) > 1 else measures
        features = compared(measure(image, classifier, found), others, background)
        rows.append(features | placed(found, image, radius))
        errors.append(image.d * np.log(mean_radius(found[0]) / mean_radius(body)))
        apart.append(dissimilarity(found[0], body))
    joined = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    return Trials(joined, np.array(errors), np.array(apart))


def _thinned(groups: list[tuple[Crop, ...]]) -> tuple[list[Crop], list[int]]:
    """Up to MOST_EXAMPLES crops, and the number of each one's group."""
    pairs = [(crop, i) for i, group in enumerate(groups) for crop in group]
    pairs = [pairs[i] for i in spread_over(len(pairs), MOST_EXAMPLES)]
    return [crop for crop, _ in pairs], [i for _, i in pairs]


def _exposed_alike(sources: tuple[Source, ...]) -> tuple[Source, ...]:
    """The sources at the exposure of the first. Contrast limits fix what intensities mean."""
    first, *others = sources
    return first, *(x if x.limits else exposed_like(x, first) for x in others)


@one_blas_thread()
def learn(sources: tuple[Source, ...]) -> Appearance:
    """The same sources always give the same appearance."""
    rng = np.random.default_rng(0)
    first = sources[0]
    sources = _exposed_alike(sources)
    lengths = np.array([first.length_in(x.unit, x.step) for x in sources])
    crops, owners = _thinned([source.crops for source in sources])
    bodies = np.array([crop.body for crop in crops])
    log_radii = np.log(mean_radius(bodies) / lengths[owners])
    radius = float(np.exp(log_radii.mean()))
    radii = radius * lengths
    channels = ChannelTransform.fit(crops, radii[owners].tolist())

    def prepared(crops: list[Crop], owners: list[int]) -> list[_Example]:
        return [
            _Example(channels.of(crop.region, radii[i]), crop.body, radii[i])
            for crop, i in zip(crops, owners, strict=True)
        ]

    examples = prepared(crops, owners)
    count = len(examples)
    sets = [
        edge_classifier.training_set(x.image, x.body, channels, 1 / count, rng)
        for x in examples
    ]
    if not all(len(on_edge) for _, on_edge in sets):
        raise FitError("An example has no edge inside the image. Leave it out.")
    folds = min(FOLDS, count)
    by_fold = [
        edge_classifier.train(
            [x for i, x in enumerate(sets) if i % folds != k] or sets, k
        )
        for k in range(folds)
    ]
    unseen_by = [by_fold[i % folds] for i in range(count)]
    classifier = Network.mean_of(by_fold)
    measures = ImageEvidence.joined(
        [
            measure(x.image, by, x.body[None])
            for x, by in zip(examples, unseen_by, strict=True)
        ]
    )
    rejected = None
    if false := prepared(*_thinned([source.rejected for source in sources])):
        rejected = Rejected(
            ImageEvidence.joined(
                [measure(x.image, classifier, x.body[None]) for x in false]
            ),
            np.log([mean_radius(x.body) / x.radius for x in false]),
        )
    logs = log_shape(bodies).sum(0) / (count + BALLS)
    proportions = from_log(logs - np.trace(logs) / len(logs) * np.eye(len(logs)))
    sections: Sequence[tuple[ScaleSpace, Array, float]] = (
        examples
        if len(logs) == 2
        else [middle_section(*x, proportions) for x in examples]
    )
    return Appearance(
        sources=tuple(source._replace(crops=(), rejected=()) for source in sources),
        radius=radius,
        proportions=proportions,
        channels=channels,
        classifier=classifier,
        exposure=Exposure.of(crops, channels.mixes[:, 0]),
        lesson=Lesson.of(sections),
        examples=measures,
        log_sizes=log_radii - log_radii.mean(),
        trials=_trials(
            examples, unseen_by, measures, saturated(channels.background), rng
        ),
        rejected=rejected,
    )
