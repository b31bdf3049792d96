"""Which links are a guess, and what to know about a movie's tracks.

All is read from the tracks themselves, so it also holds once they are corrected or reopened.
"""

from enum import IntEnum

import numpy as np
import pandas as pd
import scipy

from ...core.arrays import Array
from ...table.columns import unit_in_print
from .lineages import Children, goes_on, links_of, tracked_movies
from .movies import Movie
from .steps import common_drift, has_drift, places_of, step_lengths

RIVAL = 1.25  # another object is a rival if it is within so many times a link's length
GROWTH = 1.6  # of the area or the volume, from one frame to the next
LONG = 3.0, 5.0  # a long link is over so many radii, and so many usual steps
NEAR = 6.0  # radii between the end of a track and a start that may be the same object
JUMP = 2.0  # radii that the whole field moves
# The shares of the objects that are worth a note: in doubt, and with no link to an earlier one.
MANY_IN_DOUBT, MANY_UNLINKED = 0.1, 0.5
NOTE = "tracks: "  # begins each note


class Doubt(IntEnum):
    """Why the link to an object may be wrong."""

    NONE = 0
    RIVAL = 1
    GROWTH = 2
    LONG = 3
    BRIEF_DAUGHTER = 4
    BROKEN = 5
    UNEXPLAINED = 6

    @property
    def words(self) -> str:
        """The cause, for a message."""
        return (
            "",
            "another object was as near",
            "its size jumps, as in a merge or a split",
            "its step is unusually long",
            "it is a daughter for one frame",
            "its track begins near the end of another",
            "it appears beside another, as in a division",
        )[self]


def link_doubts(table: pd.DataFrame) -> Array:
    """The `Doubt` of each row of a tracked table."""
    movies, doubts = tracked_movies(table), np.zeros(len(table), np.int64)
    previous = links_of(table, movies)
    for movie in movies:
        doubts[movie.rows] = _doubts(movie, movie.own_links(previous))
    return doubts


def _doubts(movie: Movie, previous: Array) -> Array:
    objects, frames, children = movie.objects, movie.frames, Children.of(previous)
    places, radii = places_of(movie, previous, True), np.exp(objects.sizes)
    is_plain, is_linked = goes_on(previous), previous >= 0
    lengths = np.linalg.norm(places - places[previous], axis=1)
    usual = np.median(lengths[is_linked]) if is_linked.any() else 0
    # With the frame as one more axis, which is far longer, one search serves all frames.
    far = 2 * (np.linalg.norm(np.ptp(places, axis=0)) + NEAR * radii.max())
    points = np.c_[places, far * frames]
    tree = scipy.spatial.KDTree(points)
    gaps, near = tree.query(np.c_[places, points[previous, -1]], 2)
    to_rival = np.where(near[:, 0] == previous, gaps[:, 1], gaps[:, 0])
    ends = scipy.spatial.KDTree(points[children.counts == 0])
    to_end, to_any = (
        x.query(np.c_[places, far * (frames - 1)])[0] for x in (ends, tree)
    )
    growth = places.shape[1] * np.abs(objects.sizes - objects.sizes[previous])
    is_brief = (children.counts == 0) & (frames < frames.max())
    causes = {
        Doubt.GROWTH: is_plain & (growth > np.log(GROWTH)),
        Doubt.RIVAL: is_linked & (to_rival < RIVAL * lengths),
        Doubt.LONG: is_linked
        & (lengths > np.maximum(LONG[0] * radii, LONG[1] * usual)),
        Doubt.BRIEF_DAUGHTER: is_linked & ~is_plain & is_brief,
        Doubt.BROKEN: ~is_linked & (to_end < NEAR * radii),
        Doubt.UNEXPLAINED: ~is_linked & (to_any < LONG[0] * radii),
    }
    return np.select(list(causes.values()), list(causes), Doubt.NONE)


def track_notes(table: pd.DataFrame) -> list[str]:
    """What to know before the tracks of a table are trusted."""
    movies, notes = tracked_movies(table), []
    previous = links_of(table, movies)
    for movie in movies:
        case = (
            table["case"].iloc[movie.rows[0]] if "case" in table and movies[1:] else ""
        )
        where = f"in {case}, " if case else ""
        links = movie.own_links(previous)
        found = _on_links(movie, links) + _on_drift(movie, links, has_drift(table))
        notes += [NOTE + where + text for text in found]
    return list(dict.fromkeys(notes))


def _on_links(movie: Movie, previous: Array) -> list[str]:
    frames, firsts, rows, counts = np.unique(movie.frames, True, True, True)
    notes, later = [], rows > 0
    in_doubt = np.count_nonzero(_doubts(movie, previous))
    if in_doubt > MANY_IN_DOUBT * later.sum():
        notes.append(
            f"the links to {in_doubt} of {later.sum()} objects are a guess, so review them"
        )
    # Where objects only appear, only vanish, or blink, the others go on.
    has_link = previous >= 0, Children.of(previous).counts > 0
    linked, continued = (np.bincount(rows, x) / counts for x in has_link)
    is_broken = np.maximum(linked[1:], continued[:-1]) < 1 - MANY_UNLINKED
    if is_broken.any():
        i = int(is_broken.argmax())
        more = f", and at {is_broken.sum() - 1} other times" * bool(is_broken.sum() > 1)
        missing = frames[i + 1] - frames[i] - 1
        advice = (
            f"{missing} frames there have no objects; if they go on, raise max_gap"
            if missing
            else "if they move far, give a greater max_distance"
        )
        notes.append(
            f"most tracks break off before the time {movie.times[firsts[i + 1]]:g}{more}: "
            + advice
        )
    return notes


def _on_drift(movie: Movie, previous: Array, is_subtracted: bool) -> list[str]:
    if (drift := common_drift(movie, previous)) is None:
        return [
            "there are too few to tell a drift, so none is subtracted"
        ] * is_subtracted
    _, firsts, rows = np.unique(movie.frames, True, True)
    jumps = np.linalg.norm(np.diff(drift[firsts], axis=0), axis=1)
    own_steps = pd.Series(step_lengths(movie.centers - drift, previous)).groupby(rows)
    # A few fast objects have a median step too, but each goes its own way.
    jumps[~(own_steps.mean().to_numpy()[1:] < jumps / 3)] = 0
    if is_subtracted or jumps.max() < JUMP * np.exp(np.median(movie.objects.sizes)):
        return []
    length = f"{jumps.max():.3g} {unit_in_print(movie.space.unit)}".strip()
    return [
        f"all objects move together by {length} before the time "
        f"{movie.times[firsts[jumps.argmax() + 1]]:g}; the links allow for that, but speeds "
        "include it unless you give subtract_drift"
    ]
