"""Random sequences of edits, against a plain model of what a user expects."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from studies import CENTERS, LABELS, reopened, results_of, scan, tables

import napari_conicfit as cf
from napari_conicfit.layers.workspace.calibration import set_unit
from napari_conicfit.layers.workspace.workspace import workspace_of

AREAS = np.bincount(LABELS.ravel())[1:] / 4  # in um², at 0.5 um
IN_UM = {"um": 1, "nm": 1e-3, "mm": 1e3}


@dataclass
class Expected:
    """Which of the six objects of the image have been taken, and under which ids."""

    objects: dict = field(default_factory=dict)  # by id: its position in CENTERS
    found: frozenset = frozenset()  # the ids that the next search replaces
    rejected: frozenset = (
        frozenset()
    )  # the positions of found objects that were deleted
    current: int | None = None  # the id of the one that is not accepted yet
    past: list = field(default_factory=list)
    excluded: set = field(default_factory=set)
    used: set = field(default_factory=set)  # all ids that were ever accepted
    unit: str = "um"

    @property
    def accepted(self):
        return sorted(set(self.objects) - {self.current})

    def step(self, **changes):
        names = "objects", "found", "rejected", "current"
        before = {name: getattr(self, name) for name in names}
        if before | changes != before:
            self.past.append(before)
            vars(self).update(changes)


class Player:
    """Makes each edit in a viewer and in the plain model."""

    def __init__(self, viewer, path, seed):
        self.viewer, self.path, self.rng = viewer, path, np.random.default_rng(seed)
        self.expected = Expected()
        image = viewer.add_image(scan(), scale=(0.5, 0.5), units=("um", "um"))
        self.annotator = cf.Annotator(viewer, image)
        self.annotator.set_snap()

    def snap(self):
        expected, place = self.expected, int(self.rng.integers(len(CENTERS)))
        self.annotator.points.add(CENTERS[place] + self.rng.uniform(-2, 2, 2))
        if place not in expected.objects.values():
            new = self.annotator.current
            assert new not in expected.used
            expected.step(objects=expected.objects | {new: place}, current=new)

    def find(self):
        expected = self.expected
        own = {i: x for i, x in expected.objects.items() if i not in expected.found}
        if len(own) < 2:
            with pytest.raises(cf.FitError, match="Too few examples"):
                self.annotator.find_all()
            return
        self.annotator.find_all(0.05)
        places = sorted(
            set(range(len(CENTERS))) - set(own.values()) - expected.rejected
        )
        table = self.annotator.table.query("score > 0")
        centers = table[["center_0", "center_1"]].to_numpy() * 2 * IN_UM[expected.unit]
        nearest = np.linalg.norm(centers[:, None] - CENTERS, axis=2).argmin(1).tolist()
        assert sorted(nearest) == places
        assert not expected.used & set(table.label)
        found = dict(zip(table.label, nearest, strict=True))
        expected.step(objects=own | found, found=frozenset(found), current=None)

    def delete(self):
        if objects := dict((expected := self.expected).objects):
            self.annotator.delete(gone := int(self.rng.choice(list(objects))))
            place = objects.pop(gone)
            expected.step(
                objects=objects,
                rejected=expected.rejected
                | ({place} if gone in expected.found else set()),
                current=None if gone == expected.current else expected.current,
            )

    def exclude(self):
        if accepted := self.expected.accepted:
            row = int(self.rng.integers(len(accepted)))
            results_of(self.viewer).results[0].model.toggle_excluded([row])
            self.expected.excluded ^= {accepted[row]}

    def undo(self):
        self.annotator.undo()
        if self.expected.past:
            vars(self.expected).update(self.expected.past.pop())

    def change_unit(self):
        self.expected.unit = str(self.rng.choice(list(IN_UM)))
        set_unit(workspace_of(self.viewer), self.viewer.layers[0], self.expected.unit)

    def stop(self):
        self.annotator.close()
        self.expected.step(current=None)
        if self.rng.random() < 0.5:
            self.change_unit()
        self.check_result()
        self.annotator = cf.Annotator(self.viewer, points=self.annotator.points)

    def save(self):
        cf.save_project(self.viewer, self.path, overwrite=True)

    def reopen(self):
        self.viewer = reopened(self.viewer, self.path)
        self.expected.current, self.expected.past = None, []
        self.check_result()
        self.annotator = cf.Annotator(self.viewer, points=self.viewer.layers["clicks"])

    def fail(self):
        annotator, points = self.annotator, self.annotator.points
        before = annotator.table, points.features.copy()
        failures = [
            lambda: annotator.delete(999),
            lambda: annotator.reopen(999),
            lambda: annotator.find_all(7),
            lambda: annotator.configure(method="guess"),
            lambda: annotator.set_snap(radius=-1),
            lambda: set_unit(workspace_of(self.viewer), self.viewer.layers[0], "kg"),
            lambda: setattr(
                points, "features", points.features.drop(columns="object_id")
            ),
        ]
        with pytest.raises(ValueError, match="object|score|method|radius|unit"):
            failures[self.rng.integers(len(failures))]()
        pd.testing.assert_frame_equal(annotator.table, before[0])
        pd.testing.assert_frame_equal(points.features, before[1])

    def check_result(self):
        expected = self.expected
        expected.used |= set(expected.accepted)
        if not (shown := tables(self.viewer)):
            assert not expected.accepted
            return
        (table,) = shown
        places = [expected.objects[i] for i in expected.accepted]
        scale = IN_UM[expected.unit]
        assert table.label.tolist() == expected.accepted
        assert table.excluded.tolist() == [
            i in expected.excluded for i in expected.accepted
        ]
        assert_allclose(
            table[["center_0", "center_1"]] * scale, CENTERS[places] / 2, atol=0.3
        )
        assert_allclose(table.area * scale**2, AREAS[places], rtol=0.08)
        assert_allclose(table.intensity_mean, 114, atol=4)

    def check(self):
        self.check_result()
        assert self.annotator.ids == self.expected.accepted
        assert sorted(self.annotator.points.features.object_id) == sorted(
            self.expected.objects
        )


EDITS = {
    "snap": 6, "find": 1, "delete": 2, "exclude": 2, "undo": 3, "change_unit": 1, "stop": 1,
    "save": 1, "reopen": 1, "fail": 2,
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_edits(model, tmp_path, seed):
    player = Player(model, tmp_path / "a.conicfit", seed)
    edits = np.repeat(list(EDITS), list(EDITS.values()))
    for name in np.r_[player.rng.permutation(edits), player.rng.permutation(edits)]:
        getattr(player, name)()
        player.check()
