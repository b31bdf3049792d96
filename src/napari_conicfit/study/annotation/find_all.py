"""Find all, as functions of an annotation's state.

An object is settled if the user has clicked, edited or kept it. The settled objects are the
examples, and stay as they are. The others are suggestions. The next search replaces them,
until the user has corrected any: from then on it only adds. A suggestion that is `decided`,
as by a class or an exclusion, stays on view whatever its score.
"""

from collections.abc import Collection, Sequence
from itertools import compress, count
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ...core.arrays import Array
from ...core.errors import FitError
from ...core.image import Image
from ...core.space import Space
from ...core.tasks import Monitor
from ...detection.bodies import dissimilarity
from ...detection.detect import LEAST_EXAMPLES, find_objects
from ...detection.examples import Examples
from ...detection.learned.crops import Outlines
from ...detection.seeds import Seed, fits_of
from ...detection.snap_table import tabulate
from ...detection.suppression import without_overlaps
from ..result_model import ResultModel
from .click_state import ClickState, Suggestion
from .fitting import ClicksToFit
from .model import SnapSettings

LOWEST_SCORE = 0.05  # that the slider can show
SAME_AS_REJECTED = 0.25  # a dissimilarity; such an outline is not suggested again
SAME_OBJECT = 0.5  # within this one, a new suggestion takes the number of an old one


def _table_of(seeds: Sequence[Seed], space: Space) -> pd.DataFrame:
    points = np.reshape([seed.at or [] for seed in seeds], (len(seeds), space.ndim))
    return tabulate(fits_of(seeds, space), points, np.arange(len(seeds)), space)


def _rejected(clicks: ClickState, space: Space) -> pd.DataFrame:
    seeds = [x.seed for x in clicks.suggestions.rejected]
    return _table_of([x for x in seeds if x.axes == space.fit_axes], space)


def _settled(clicks: ClickState, space: Space, options: dict[str, Any]) -> pd.DataFrame:
    """The settled objects that have a fit over the axes of `space`."""
    used = np.ones(len(clicks.points), bool)
    used[list(clicks.unsettled())] = False
    table = ClicksToFit.of(clicks, used, space, options).fit(Monitor())
    if len(table) and Space.of(table).fit_axes != space.fit_axes:
        raise FitError(
            "Find all takes ellipsoids in a volume, but these objects are outlined in one "
            "slice each. Snap them, or click their edges on other slices too."
        )
    return table[table["radius_0"].notna()] if len(table) else _table_of([], space)


def as_reviewed(clicks: ClickState, model: ResultModel) -> ClickState:
    """The state to learn from: found objects are settled if kept, and deleted if excluded."""
    labels = model.table["label"].to_numpy()
    for object_id in labels[model.kept].tolist():
        clicks = clicks.with_settled(object_id)
    found = [x.object_id for x in clicks.unsettled().values()]
    is_excluded = np.isin(clicks.ids, np.intersect1d(labels[model.set_aside], found))
    return clicks.without(is_excluded).with_rejections_since(clicks)


def examples_of(
    clicks: ClickState,
    image: Image,
    space: Space,
    options: dict[str, Any],
    others: Examples | None = None,
) -> Examples:
    """The settled objects and any `others` as examples. Deleted suggestions are rejected."""
    table = _settled(clicks, space, options)
    if others is not None and not len(table):
        return others
    if others is None and len(table) < LEAST_EXAMPLES:
        raise FitError(
            f"Too few examples: click at least {LEAST_EXAMPLES} objects, or better three. "
            f"There {'is 1' if len(table) else 'are none'} so far."
        )
    examples = Examples(image, table, rejected=_rejected(clicks, space))
    return examples if others is None else examples + others


def suggest(
    examples: Examples,
    image: Image,
    space: Space,
    settings: SnapSettings,
    monitor: Monitor,
) -> tuple[list[Seed], list[str]]:
    """A seed for each object that is like the examples, and the notes of the search."""
    found, notes = find_objects(
        image,
        space,
        monitor,
        like=examples,
        radius=settings.radius,
        radius_range=settings.radius_range,
        min_score=LOWEST_SCORE,
    )
    indices = found.indices(space)
    # A point lies in the image and on a slice, even if its object's centre does not.
    points = indices.round().clip(0, np.subtract(image.shape, 1))
    offsets = (indices - points)[:, space.fit_axes] @ space.linear.T
    fits = found.fits._replace(centers=offsets)
    seeds = [
        Seed.of(fits.take(np.array([i])), point, space, None)._replace(
            score=round(score, 4)
        )
        for i, (point, score) in enumerate(
            zip(points, found.scores.tolist(), strict=True)
        )
    ]
    return seeds, notes


def _bodies_by_frame(table: pd.DataFrame, space: Space) -> tuple[Array, Array]:
    outlines = Outlines.of(table, space)
    return outlines.bodies(space), outlines.indices[:, space.other_axes]


def _is_free(
    seeds: list[Seed], clicks: ClickState, space: Space, settled_fits: pd.DataFrame
) -> Array:
    """Which seeds lie on no settled object, and repeat no rejected one."""
    bodies, frames = _bodies_by_frame(_table_of(seeds, space), space)
    settled, settled_frames = _bodies_by_frame(settled_fits, space)
    free = np.ones(len(seeds), bool)
    for frame in np.unique(settled_frames, axis=0):
        rows = np.flatnonzero((frames == frame).all(1))
        here = settled[(settled_frames == frame).all(1)]
        kept = without_overlaps(np.r_[here, bodies[rows]], len(here))[len(here) :]
        free[np.delete(rows, kept - len(here))] = False
    for body, frame in zip(
        *_bodies_by_frame(_rejected(clicks, space), space), strict=True
    ):
        near = np.linalg.norm(bodies[:, -1] - body[-1], axis=1) < np.linalg.norm(
            body[:-1]
        )
        rows = np.flatnonzero(near & (frames == frame).all(1))
        free[rows[dissimilarity(bodies[rows], body) < SAME_AS_REJECTED]] = False
    return free


def _showing(
    clicks: ClickState,
    pool: list[Suggestion],
    min_score: float,
    space: Space,
    settled_fits: pd.DataFrame,
    decided: Collection[int],
) -> ClickState:
    """The state with those of these suggestions among its clicks that reach a score."""
    pool = [x for x in pool if x.seed.axes == space.fit_axes]
    free = _is_free([x.seed for x in pool], clicks, space, settled_fits)
    shown = free & (np.array([x.seed.score for x in pool], float) >= min_score)
    shown |= np.isin([x.object_id for x in pool], list(decided))
    wanted = [x for x, is_shown in zip(pool, shown, strict=True) if is_shown]
    hidden = tuple(x for x, is_shown in zip(pool, shown, strict=True) if not is_shown)
    wanted_ids = {x.object_id for x in wanted}
    gone = np.zeros(len(clicks.points), bool)
    gone[
        [i for i, x in clicks.unsettled().items() if x.object_id not in wanted_ids]
    ] = True
    clicks = clicks.without(gone)
    present = set(clicks.ids.tolist())
    if new := [x for x in wanted if x.object_id not in present]:
        clicks = clicks.with_points(
            np.array([x.seed.at for x in new]),
            [x.object_id for x in new],
            [x.seed for x in new],
        )
    suggestions = clicks.suggestions._replace(hidden=hidden, min_score=min_score)
    return clicks._replace(suggestions=suggestions)


def _numbered(
    seeds: list[Seed], old: list[Suggestion], next_id: int, space: Space
) -> list[Suggestion]:
    """New suggestions, each with the number of the old one in its place, or else a new one."""
    inherited: dict[int, int] = {}
    if seeds and old:
        bodies, frames = _bodies_by_frame(_table_of(seeds, space), space)
        before, old_frames = _bodies_by_frame(
            _table_of([x.seed for x in old], space), space
        )
        apart = 1e3 * np.ptp(np.r_[bodies, before])  # frames, from each other
        tree = scipy.spatial.KDTree(np.c_[before[:, -1], apart * old_frames])
        nearest = tree.query(np.c_[bodies[:, -1], apart * frames])[1]
        distances = dissimilarity(bodies, before[nearest])
        distances[(frames != old_frames[nearest]).any(1)] = np.inf
        # Of two that are nearest to the same old one, the more like it is written last.
        rows = [
            i for i in np.argsort(-distances).tolist() if distances[i] < SAME_OBJECT
        ]
        heirs = {old[nearest[i]].object_id: i for i in rows}
        inherited = {i: object_id for object_id, i in heirs.items()}
    unused = count(next_id)
    return [
        Suggestion(inherited.get(i) or next(unused), x) for i, x in enumerate(seeds)
    ]


def _updated(clicks: ClickState, pool: list[Suggestion]) -> ClickState:
    """The state in which suggestions that are shown have their new outlines."""
    new = dict(pool)
    seeds = {
        i: new[x.object_id] for i, x in clicks.unsettled().items() if x.object_id in new
    }
    points = clicks.points.copy()
    for i, seed in seeds.items():
        points[i] = seed.at
    return clicks.with_seeds(seeds)._replace(points=points)


def with_found(
    clicks: ClickState,
    seeds: list[Seed],
    space: Space,
    options: dict[str, Any],
    decided: Collection[int],
    only_adds: bool,
) -> ClickState:
    """The state with new suggestions in place of the old or, if it `only_adds`, beside them.

    The current object is accepted, unless it is still too few points for a fit.
    """
    clicks = clicks.with_settled(clicks.current)
    settled_fits = _settled(clicks, space, options)
    fitted = settled_fits["label"].to_numpy()
    unfinished = clicks.current in clicks.ids and clicks.current not in fitted
    shown, hidden = (
        [x for x in listed if x.seed.axes == space.fit_axes]
        for listed in (clicks.unsettled().values(), clicks.suggestions.hidden)
    )
    staying, replaced = (shown, hidden) if only_adds else ([], shown + hidden)
    for taken in (settled_fits, _table_of([x.seed for x in staying], space)):
        seeds = list(compress(seeds, _is_free(seeds, clicks, space, taken)))
    new = _numbered(seeds, replaced, clicks.next_id, space)
    not_found_again = set(decided) - {x.object_id for x in new}
    if lone := [x for x in replaced if x.object_id in not_found_again]:
        taken = _table_of([x.seed for x in lone], space)
        new = list(compress(new, _is_free(seeds, clicks, space, taken)))
    pool = staying + lone + new
    first_id = clicks.suggestions.first_id or min(
        (x.object_id for x in pool), default=None
    )
    suggestions = clicks.suggestions._replace(first_id=first_id)
    clicks = _updated(clicks, pool)._replace(suggestions=suggestions)
    min_score = clicks.suggestions.min_score
    clicks = _showing(clicks, pool, min_score, space, settled_fits, decided)
    return clicks if unfinished else clicks._replace(current=clicks.next_id)


def check_min_score(min_score: float) -> None:
    """Refuse a score that no object could have."""
    if not 0 <= min_score <= 1:
        raise ValueError(f"The score must be from 0 to 1, not {min_score}.")


def with_min_score(
    clicks: ClickState,
    min_score: float,
    space: Space,
    options: dict[str, Any],
    decided: Collection[int],
) -> ClickState:
    """The state that shows the suggestions from this score on."""
    check_min_score(min_score)
    pool = [*clicks.unsettled().values(), *clicks.suggestions.hidden]
    settled_fits = _settled(clicks, space, options)
    return _showing(clicks, pool, min_score, space, settled_fits, decided)
