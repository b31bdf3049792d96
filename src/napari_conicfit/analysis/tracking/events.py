"""The likeliest links and divisions into one frame, as a small integer programme."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array
from .motion import DivisionFeatures, LinkFeatures, Motion, MovingObjects

CANDIDATES = 4  # the nearest sources of each target
DAUGHTERS = 5  # the nearest targets of each source
MISSED_COST = 1.0  # for each frame in which an object was not seen
SURE_STEP = (
    3.0  # in scales; a link within this, far from any trouble, is not looked at again
)


class Transition(NamedTuple):
    """The objects that may go on into a frame, and those of that frame."""

    sources: MovingObjects  # where they were
    expected: MovingObjects  # and where the flow takes them
    frames: Array  # since each was last seen
    elapsed: Array  # the same as a time, in usual time steps
    targets: MovingObjects
    radius: float  # of a typical source
    limit: float  # the longest link


class _Events(NamedTuple):
    """Possible links, and divisions. A link's second target is -1."""

    sources: Array
    targets: Array  # (n, 2)
    costs: Array


def _nearest(places: Array, others: Array, count: int) -> Array:
    """(places, count): the nearest others, or all if there are fewer."""
    return scipy.spatial.KDTree(others).query(
        places, range(1, min(count, len(others)) + 1)
    )[1]


def likeliest_links(
    step: Transition, linked: Array, motion: Motion, divisions: bool
) -> Array:
    """For each target its source, or -1. `linked` is the same so far."""
    sources, targets = _in_doubt(step, linked, motion)
    linked = linked.copy()
    linked[targets] = -1
    if len(sources) and len(targets):
        part = step._replace(
            sources=step.sources.take(sources),
            expected=step.expected.take(sources),
            frames=step.frames[sources],
            elapsed=step.elapsed[sources],
            targets=step.targets.take(targets),
        )
        events = _solve(_events(part, motion, divisions), len(sources), len(targets))
        for column in events.targets.T:
            linked[targets[column[column >= 0]]] = sources[events.sources[column >= 0]]
    return linked


def _in_doubt(step: Transition, linked: Array, motion: Motion) -> tuple[Array, Array]:
    """The sources and targets round any that has no link, two links, or an unusual one."""
    has_link = linked >= 0
    children = np.bincount(linked[has_link], minlength=len(step.frames))
    features = LinkFeatures.of(step.expected.take(linked), step.targets, step.radius)
    is_usual = features.step < SURE_STEP * motion.step.scale
    is_usual &= (
        np.abs(features.growth - motion.growth.middle) < SURE_STEP * motion.growth.scale
    )
    targets = ~(has_link & is_usual) | (children[linked] > 1)
    sources = children != 1
    near = _nearest(step.targets.centers, step.expected.centers, CANDIDATES)
    targets |= sources[near[:, 0]]
    sources[near[targets]] = True
    sources[linked[targets & has_link]] = True
    targets |= has_link & sources[linked]
    return np.flatnonzero(sources), np.flatnonzero(targets)


def _events(step: Transition, motion: Motion, divisions: bool) -> _Events:
    """Each event with its cost, less that of its objects vanishing and appearing."""
    old, new = step.expected, step.targets
    d = new.centers.shape[1]
    near = _nearest(new.centers, old.centers, CANDIDATES)
    sources = near.ravel()
    targets = np.c_[np.indices(near.shape)[0].ravel(), np.full(near.size, -1)]
    features = LinkFeatures.of(old.take(sources), new.take(targets[:, 0]), step.radius)
    costs = motion.link_costs(features, d, step.elapsed[sources])
    near = _nearest(old.centers, new.centers, DAUGHTERS)
    if divisions and near.shape[1] > 1:
        pairs = near[:, list(combinations(range(near.shape[1]), 2))]
        mothers = np.repeat(np.arange(len(near)), pairs.shape[1])
        one, other = pairs.reshape(-1, 2).T
        mother = old.take(mothers)
        parting = DivisionFeatures.of(
            mother, new.take(one), new.take(other), step.radius
        )
        more = motion.division_costs(parting, d, mother.sizes - np.log(step.radius))
        sources, targets = np.r_[sources, mothers], np.r_[targets, np.c_[one, other]]
        costs = np.r_[costs, more]
    # A source from before the last frame has vanished already.
    missed = step.frames - 1
    costs += np.where(missed, MISSED_COST * missed, -motion.end_costs(old))[sources]
    costs -= np.r_[motion.birth_costs(new), 0][targets].sum(1)
    lengths = np.linalg.norm(
        new.centers[targets] - step.sources.centers[sources, None], axis=2
    )
    possible = ((lengths <= step.limit) | (targets < 0)).all(1) & (costs < 0)
    return _Events(sources[possible], targets[possible], costs[possible])


def _solve(events: _Events, source_count: int, target_count: int) -> _Events:
    """The events of least total cost that use no object twice."""
    count = len(events.costs)
    if not count:
        return events
    objects = np.c_[events.sources, source_count + events.targets]
    is_used = np.c_[np.ones(count, bool), events.targets >= 0]
    uses = scipy.sparse.csr_array(
        (np.ones(is_used.sum()), (objects[is_used], np.nonzero(is_used)[0])),
        (source_count + target_count, count),
    )
    # Its relaxation is nearly always whole, and far quicker. Any rest is rounded by cost.
    shares = scipy.optimize.linprog(events.costs, uses, np.ones(uses.shape[0])).x
    chosen = shares > 0.99
    is_taken = uses @ chosen > 0
    rest = np.flatnonzero(~chosen & ~(is_taken[objects] & is_used).any(1))
    for event in rest[np.lexsort([events.costs[rest], -shares[rest].round(3)])]:
        needed = objects[event, is_used[event]]
        if not is_taken[needed].any():
            chosen[event] = is_taken[needed] = True
    return _Events(*(values[chosen] for values in events))
