"""Random sequences of edits, against a plain model of what a user expects.

After each edit, every table equals a fresh computation, the user's decisions are on the right
objects, and if the work is said to be saved, the file holds it. For a long run, set WALKS to
the number of seeds.
"""

import os
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel
from numpy.testing import assert_allclose, assert_array_equal
from studies import (
    CENTERS,
    LABELS,
    fit_and_show,
    project_of,
    reopened,
    results_of,
    scan,
)

import napari_conicfit as cf
from napari_conicfit.layers.adapters.layer_state import id_of
from napari_conicfit.layers.results.open_results import key_of
from napari_conicfit.layers.workspace.calibration import set_unit
from napari_conicfit.layers.workspace.workspace import workspace_of

AREAS = np.bincount(LABELS.ravel())[1:] / 4  # in um², at 0.5 um
IN_UM = {"um": 1, "nm": 1e-3, "mm": 1e3}


@dataclass
class Expected:
    """Which of the six objects of the image have been taken, and under which ids."""

    objects: dict = field(default_factory=dict)  # by id: its position in CENTERS
    found: frozenset = frozenset()  # the ids that a search gave
    rejected: frozenset = (
        frozenset()
    )  # the positions of found objects that were deleted
    current: int | None = None  # the id of the one that is not accepted yet
    past: list = field(default_factory=list)
    excluded: set = field(default_factory=set)
    used: set = field(default_factory=set)  # all ids that were ever accepted
    unit: str = "um"
    notes: dict = field(default_factory=dict)  # by id
    is_hiding: bool = False  # the found objects, by their score
    offset: int = 0  # that has been added to the image

    @property
    def on_view(self):
        return sorted(set(self.objects) - (self.found if self.is_hiding else set()))

    @property
    def accepted(self):
        return [x for x in self.on_view if x != self.current]

    def step(self, **changes):
        names = "objects", "found", "rejected", "current"
        before = {name: getattr(self, name) for name in names}
        if before | changes != before:
            self.past.append(before)
            vars(self).update(changes)


def notes_in(table):
    return [x if isinstance(x, str) else None for x in table.get("note", table.label)]


class Player:
    """Makes each edit in a viewer and in the plain model."""

    def __init__(self, viewer, path, seed):
        self.viewer, self.path, self.rng = viewer, path, np.random.default_rng(seed)
        self.expected = Expected()
        image = viewer.add_image(scan(), scale=(0.5, 0.5), units=("um", "um"))
        self.annotator = cf.Annotator(viewer, image)
        self.annotator.set_snap()

    def result(self, name):
        layer = self.viewer.layers[name]
        return results_of(self.viewer).existing(key_of(layer))

    def table(self, name):
        workspace_of(self.viewer).settle()
        model = self.result(name).model
        assert not model.stale
        return model.full_table().assign(excluded=model.excluded)

    def write_note(self, name, row):
        """As in napari's table of features. Returns the note."""
        centres, note = self.result(name).layer("centres"), f"n{self.rng.integers(999)}"
        notes = centres.features.get(
            "note", pd.Series([None] * len(centres.data))
        ).tolist()
        notes[row] = note
        centres.features = centres.features.assign(note=pd.Series(notes, dtype=object))
        return note

    def note(self):
        if accepted := self.expected.accepted:
            row = int(self.rng.integers(len(accepted)))
            self.expected.notes[accepted[row]] = self.write_note("clicks", row)

    def edit_image(self):
        image, more = self.viewer.layers[0], int(self.rng.integers(1, 5))
        self.expected.offset += more
        if self.rng.random() < 0.5:
            image.data = image.data + more
        else:
            image.data[...] += more  # of which napari tells nobody

    def hide(self):
        """The found objects are out of sight while something else is done."""
        self.annotator.set_min_score(1)
        self.expected.is_hiding = True
        self.check()
        getattr(self, self.rng.choice(["reopen", "note", "exclude", "change_unit"]))()
        self.check()
        self.annotator.set_min_score(0.05)
        self.expected.is_hiding = False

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
        found = dict(zip(table.label, nearest, strict=True))
        again = {i: x for i, x in expected.objects.items() if i in expected.found}
        assert again.items() <= found.items()
        assert not expected.used & (found.keys() - again.keys())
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
            self.result("clicks").model.toggle_excluded([row])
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
        assert project_of(self.viewer).is_saved()

    def reopen(self):
        self.viewer = reopened(self.viewer, self.path)
        self.expected.current, self.expected.past = None, []
        assert project_of(self.viewer).is_saved()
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
        if self.result("clicks") is None:
            assert not expected.accepted
            return
        table = self.table("clicks")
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
        assert_allclose(table.intensity_mean - expected.offset, 114, atol=4)
        assert notes_in(table) == list(map(expected.notes.get, expected.accepted))
        inside = cf.intensities(table, self.viewer.layers[0]) if len(table) else table
        assert_allclose(table.intensity_mean, inside.intensity_mean)

    def check(self):
        self.check_result()
        assert self.annotator.ids == self.expected.accepted
        assert sorted(self.annotator.points.features.object_id) == self.expected.on_view


class StudyPlayer(Player):
    """Beside the clicks there are labels, a mask in pieces and a movie, each with a result."""

    def __init__(self, viewer, path, seed):
        super().__init__(viewer, path, seed)
        place = {"scale": (0.5, 0.5), "units": ("um", "um")}
        self.drawn = {
            "labels": LABELS,
            "mask": np.uint8(LABELS > 0),
            "movie": np.stack([np.roll(LABELS, t, 1) for t in range(3)]),
        }
        self.names = {name: name for name in self.drawn}
        # By layer and then by object, which is its frame and its position in CENTERS.
        self.excluded = {name: set() for name in self.drawn}
        self.notes = {name: {} for name in self.drawn}
        self.asked = set()  # the measurements
        self.spots = viewer.add_points(CENTERS[:4].copy(), name="spots", **place)
        labels = viewer.add_labels(LABELS.copy(), name="labels", **place)
        fit_and_show(viewer, labels, image=viewer.layers[0])
        mask = viewer.add_labels(self.drawn["mask"].copy(), name="mask", **place)
        fit_and_show(viewer, mask, split="pieces")
        place = {"scale": (5, 0.5, 0.5), "units": ("s", "um", "um")}
        fit_and_show(
            viewer, viewer.add_labels(self.drawn["movie"].copy(), name="movie", **place)
        )
        self.last_painted = "labels"

    def any_labels(self):
        name = str(self.rng.choice(list(self.drawn)))
        return name, self.viewer.layers[self.names[name]]

    def objects_in(self, name, table):
        step = self.viewer.layers[self.names[name]].scale[-1]
        centers = table[["centroid_0", "centroid_1"]].to_numpy() / step
        places = np.linalg.norm(centers[:, None] - CENTERS, axis=2).argmin(1)
        return list(
            zip(table.get("index_0", 0 * table.label), places.tolist(), strict=True)
        )

    def paint(self):
        """Erase an object, or touch up its edge. The first always stays."""
        self.last_painted, layer = self.any_labels()
        frame = [int(self.rng.integers(3))] * (layer.ndim - 2)
        center = (*frame, *CENTERS[self.rng.integers(1, 6)])
        if self.rng.random() < 0.5:
            layer.fill(center, 0)
        elif layer.data[center]:
            layer.brush_size = 3
            layer.paint((*center[:-2], center[-2] + 12, center[-1]), layer.data[center])

    def undo_paint(self):
        self.viewer.layers[self.names[self.last_painted]].undo()

    def redo_paint(self):
        self.viewer.layers[self.names[self.last_painted]].redo()

    def restore_labels(self):
        """With new data or, as napari's history would not suit that, in place."""
        name, layer = self.any_labels()
        if self.rng.random() < 0.5:
            layer.data = self.drawn[name].copy()
        else:
            layer.data[...] = np.maximum(layer.data, self.drawn[name])

    def decide(self):
        name, layer = self.any_labels()
        objects = self.objects_in(name, self.table(layer.name))
        row = int(self.rng.integers(len(objects)))
        if self.rng.random() < 0.5:
            self.result(layer.name).model.toggle_excluded([row])
            self.excluded[name] ^= {objects[row]}
        else:
            self.notes[name][objects[row]] = self.write_note(layer.name, row)

    def rename(self):
        name, layer = self.any_labels()
        layer.name = self.names[name] = f"{name} {self.rng.integers(99)}"
        self.viewer.layers[0].name = f"image {self.rng.integers(99)}"

    def move_spot(self):
        spots = self.viewer.layers["spots"]
        if self.rng.random() < 0.5:
            spots.data = np.r_[spots.data[1:], [CENTERS[self.rng.integers(6)]]]
        else:
            spots.data[0] = CENTERS[self.rng.integers(6)]

    def measure(self):
        layers, what = self.viewer.layers, str(self.rng.choice(list(MEASURED_ON)))
        changes = {
            "intensities": {"image": id_of(layers[0])},
            "spots": {"inner": id_of(layers["spots"])},
            "labels": {"inner": self.result(self.names["labels"]).key},
            "tracks": {"tracking": {}},
        }
        self.result(self.names[MEASURED_ON[what]]).measurer.measure(**changes[what])
        self.asked.add(what)

    def fresh(self, name):
        """The table from copies of the layers, in no viewer."""

        def copy(layer):
            return type(layer)(layer.data.copy(), scale=layer.scale, units=layer.units)

        layers = self.viewer.layers
        image, spots = copy(layers[0]), layers["spots"]
        options = {"labels": {"image": image}, "mask": {"split": "pieces"}, "movie": {}}
        table = cf.fit_layer(copy(layers[self.names[name]]), **options[name])
        is_kept = [x not in self.excluded[name] for x in self.objects_in(name, table)]
        for what in [x for x in self.asked if MEASURED_ON[x] == name]:
            if what == "intensities":
                table = cf.intensities(table, image)
            elif what == "spots":
                table = cf.count_inside(spots.data * spots.scale, table)
            elif what == "labels":
                table = cf.count_inside(self.fresh("labels").query("~excluded"), table)
            else:
                tracks = cf.track(table[is_kept]).track_id
                table = table.assign(track_id=tracks.reindex(table.index, fill_value=0))
        return table.assign(excluded=np.logical_not(is_kept))

    def check(self):
        super().check()
        for name, layer_name in self.names.items():
            table, fresh = self.table(layer_name), self.fresh(name)
            pd.testing.assert_frame_equal(
                table[list(fresh)], fresh, rtol=1e-9, atol=1e-12
            )
            assert notes_in(table) == list(
                map(self.notes[name].get, self.objects_in(name, table))
            )
            assert set(table.source) == {layer_name}
            if "image" in table:
                assert set(table.image) == {self.viewer.layers[0].name}
        if project_of(self.viewer).is_saved():
            self.check_file()

    def check_file(self):
        cf.open_project(other := ViewerModel(), self.path)
        for layer in workspace_of(self.viewer).layers.users:
            assert_array_equal(other.layers[layer.name].data, layer.data)
            assert_array_equal(other.layers[layer.name].scale, layer.scale)
        viewer, self.viewer = self.viewer, other
        saved = {name: self.table(name) for name in self.names.values()}
        self.viewer = viewer
        for name, table in saved.items():
            now = self.table(name)
            assert notes_in(table) == notes_in(now)
            pd.testing.assert_frame_equal(
                *(x.drop(columns="note", errors="ignore") for x in (table, now))
            )


MEASURED_ON = {
    "intensities": "mask",
    "spots": "labels",
    "labels": "mask",
    "tracks": "movie",
}
CLICK_EDITS = {
    "snap": 6, "find": 1, "delete": 2, "exclude": 2, "undo": 3, "change_unit": 1, "stop": 1,
    "save": 1, "reopen": 1, "fail": 2, "note": 2, "hide": 1, "edit_image": 1,
}  # fmt: skip
STUDY_EDITS = {
    "paint": 5, "undo_paint": 3, "redo_paint": 2, "restore_labels": 1, "decide": 5, "rename": 1,
    "move_spot": 1, "measure": 5, "edit_image": 2, "change_unit": 1, "snap": 2, "save": 2,
    "reopen": 1,
}  # fmt: skip


def walk(player, counts, rounds):
    edits = np.repeat(list(counts), list(counts.values()))
    for _ in range(rounds):
        for name in player.rng.permutation(edits):
            print(name, end=" ")  # for the report of a failure
            getattr(player, name)()
            player.check()


def seeds(*short_run):
    return range(int(os.environ["WALKS"])) if "WALKS" in os.environ else short_run


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", seeds(0, 9, 13)
)  # in the last two, found objects are hidden
def test_random_edits(model, tmp_path, seed):
    walk(Player(model, tmp_path / "a.conicfit", seed), CLICK_EDITS, 2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(0))
def test_random_edits_of_a_whole_study(model, tmp_path, seed):
    player = StudyPlayer(model, tmp_path / "a.conicfit", seed)
    is_long = "WALKS" in os.environ
    walk(player, CLICK_EDITS | STUDY_EDITS if is_long else STUDY_EDITS, 1 + is_long)
