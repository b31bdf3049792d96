"""The search of one case, which keeps what the user has clicked and decided there."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import FitError
from ...core.image import COLOURS
from ...core.space import Space
from ...core.tasks import Monitor
from ...detection.detect import MIN_SCORE, detect_in_space, with_channels_like
from ...detection.examples import Examples
from ...detection.seeds import OBJECT_ID, seeds_of
from ...table.columns import bare
from ...table.kind import TableKind
from ...table.members import forget_members
from ..annotation import find_all
from ..annotation.click_state import ClickState, Suggestion, Suggestions
from ..annotation.fitting import ClicksToFit
from ..annotation.model import Annotation, SnapSettings
from ..project.annotation_records import whole_annotation, whole_record
from .case import Contents
from .case_files import CaseFiles, upright
from .recipe import DETECT, Recipe

CHANNEL = (
    "channel_number"  # in the record of an annotation: the one that was clicked on
)


def can_be_clicked(table: pd.DataFrame) -> bool:
    """Whether a table's rows can become the points of an annotation."""
    labels = table["label"]
    return TableKind.of(table) is TableKind.SNAPS and (
        not len(table) or (pd.api.types.is_integer_dtype(labels) and labels.is_unique)
    )


def _suggestions(table: pd.DataFrame | None) -> list[Suggestion]:
    if table is None or not len(table):
        return []
    return list(map(Suggestion, table["label"].tolist(), seeds_of(table)))


def annotation_of(contents: Contents, recipe: Recipe, ndim: int) -> Annotation:
    """A case's objects as clicks on its `upright` image, of so many axes."""
    if contents.annotation is not None:
        return whole_annotation(contents.annotation)
    table = contents.model.table
    shown = _suggestions(table if can_be_clicked(table) else None)
    options = recipe.options if recipe.step == DETECT else {}
    clicks = ClickState(
        np.reshape([x.seed.at or () for x in shown], (len(shown), ndim)),
        pd.DataFrame({OBJECT_ID: np.array([x.object_id for x in shown], np.int64)}),
        tuple(x.seed for x in shown),
        0,
        Suggestions(
            hidden=tuple(_suggestions(contents.low_scores)),
            min_score=options.get("min_score", MIN_SCORE),
            first_id=1 if shown else None,
        ),
    )
    limits, radii = options.get("contrast_limits"), options.get("radius_range")
    snap = SnapSettings(
        True,
        options.get("radius"),
        options.get("polarity", "auto"),
        None,
        limits and tuple(limits),
        radii and tuple(radii),
    )
    return Annotation(clicks._replace(current=clicks.next_id), snap=snap)


def search_options(annotation: Annotation, channel: int | None) -> dict[str, Any]:
    """The options of `Study.detect` that search as Find all does, but for `like`.

    `channel` is the one of several layers that was clicked on.
    """
    snap = annotation.snap
    return {
        "radius": snap.radius,
        "radius_range": snap.radius_range,
        "polarity": snap.polarity,
        "contrast_limits": snap.contrast_limits,
        "channel": channel if snap.channel is None else COLOURS.index(snap.channel),
        "min_score": annotation.clicks.suggestions.min_score,
    }


def lesson_of(files: CaseFiles, contents: Contents) -> tuple[Examples, dict[str, Any]]:
    """The examples that the user has made in a case, and their `search_options`."""
    image = upright(files.image)
    annotation = annotation_of(contents, files.recipe, image.space.ndim)
    clicked_on = (contents.annotation or files.recipe.options).get
    options = search_options(annotation, clicked_on(CHANNEL, clicked_on("channel")))
    examples = find_all.examples_of(
        find_all.as_reviewed(annotation.clicks, contents.model),
        image.channel(options["channel"]).within(options["contrast_limits"]),
        image.fit_space(None, None, annotation.options.get("fit_axes")),
        annotation.options,
    )
    return examples, options


def searched(
    files: CaseFiles, old: Contents, is_same_image: bool, monitor: Monitor
) -> Contents:
    """The contents after a search. Objects with a decision keep it, and their numbers."""
    if not files.case.image:
        raise FitError("it has no image to search, only labels")
    model, min_score = old.model, files.recipe.options["min_score"]
    found = _search(files, monitor)
    is_shown = found["score"].to_numpy() >= min_score
    is_of_search = not len(model.table) or can_be_clicked(model.table)
    has_history = old.annotation is not None or files.case.is_reviewed
    if is_of_search and (has_history or model.decisions.concern(model.all_ids).any()):
        return _merged(files, old, found, is_same_image)
    table, rest = _numbered(found, is_shown, 1), None
    if not is_shown.all():
        rest = _numbered(found, ~is_shown, len(table) + 1)
    model.set_table(table, by_label=False)
    return Contents(model, rest)


def _numbered(table: pd.DataFrame, rows: np.ndarray, first: int) -> pd.DataFrame:
    chosen = bare(table)[rows].reset_index(drop=True)
    chosen["label"] = first + np.arange(len(chosen))
    chosen.attrs = table.attrs
    return chosen


def _search(files: CaseFiles, monitor: Monitor) -> pd.DataFrame:
    """As `detect`, down to the lowest score that the window's slider shows."""
    options, like = files.recipe.options, files.recipe.like
    image = files.image.channel(options["channel"])
    image = with_channels_like(image, like, None, options["fit_axes"])
    return detect_in_space(
        image.within(options["contrast_limits"]),
        image.fit_space(None, None, options["fit_axes"]),
        monitor,
        like=like,
        mask=files.mask,
        min_score=min(options["min_score"], find_all.LOWEST_SCORE),
        **{name: options[name] for name in ("radius", "radius_range", "polarity")},
    )


def _merged(
    files: CaseFiles, old: Contents, found: pd.DataFrame, is_same_image: bool
) -> Contents:
    """A case that the user has corrected or reviewed only gains objects."""
    model, space = old.model, Space.of(found).along_world_axes()
    annotation = annotation_of(old, files.recipe, space.ndim)
    clicks, options = annotation.clicks, annotation.options
    if clicks.points.shape[1] != space.ndim:
        raise FitError("its image has other axes than when its objects were reviewed")
    only_adds = is_same_image and (clicks.is_corrected or files.case.is_reviewed)
    if not only_adds:
        min_score = files.recipe.options["min_score"]
        clicks = clicks._replace(
            suggestions=clicks.suggestions._replace(min_score=min_score)
        )
    # In another image, an object with a decision stays only if it is found again.
    labels = [*model.decided_labels, *model.absent.labels.tolist()]
    staying = labels if is_same_image else []
    clicks = find_all.with_found(
        clicks, seeds_of(found), space, options, staying, only_adds
    )
    score = clicks.suggestions.min_score
    annotation.adjust(find_all.with_min_score(clicks, score, space, options, labels))
    clicks = annotation.clicks
    used = clicks.ids != clicks.current
    table = forget_members(ClicksToFit.of(clicks, used, space, options).fit(Monitor()))
    table.attrs |= {k: x for k, x in found.attrs.items() if k in ("method", "notes")}
    model.set_table(table, refit=True)
    record = (old.annotation or {}) | whole_record(annotation, False)
    return Contents(model, None, record)
