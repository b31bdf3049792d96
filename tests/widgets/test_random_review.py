"""Random walks through a study in the dock. A plain model says what its table must hold."""

import os

import numpy as np
import pytest
from docks import dock_of
from experiment import examples, names, truth
from numpy.testing import assert_allclose

import napari_conicfit as cf
from napari_conicfit.layers.review.all_cases import AllCases
from napari_conicfit.layers.review.undo import Steps
from napari_conicfit.layers.workspace.workspace import workspace_of

pytestmark = pytest.mark.usefixtures("notes")


class Player:
    def __init__(self, viewer, study, path, seed):
        self.viewer, self.study, self.path = viewer, study, path
        self.rng, self.dock = np.random.default_rng(seed), dock_of(viewer)
        self.cases = AllCases.of(workspace_of(viewer))
        self.steps = Steps.of(workspace_of(viewer))
        self.first = study.table.set_index(["case", "label"])
        self.decisions = dict.fromkeys(self.first.index, "")
        self.past = []

    def any_object(self, case=None):
        keys = [key for key in self.decisions if case in (None, key[0])]
        return keys[self.rng.integers(len(keys))]

    def choose(self):
        self.cases.choose(str(self.rng.choice(names())))

    def turn(self):
        self.dock.show_tab(self.rng.choice(["Find", "Review", "Compare", "Table"]))

    def decide(self):
        case, label = key = self.any_object()
        decision = str(self.rng.choice(["kept", "excluded"]))
        if decision != self.decisions[key]:
            model = self.cases.model_of(case)
            ids = model.ids[(model.table.label == label).to_numpy()].tolist()
            self.dock.review.reviewer.select({case: ids}, True)
            self.dock.review.reviewer.decide(decision)
            self.past.append(dict(self.decisions))
            self.decisions[key] = decision

    def delete(self):
        key = self.any_object(self.cases.name)
        self.dock.find.annotator.delete(key[1])
        self.past.append(dict(self.decisions))
        del self.decisions[key]

    def undo(self):
        if self.past:
            assert self.steps.undo()
            self.decisions = self.past.pop()

    def measure(self):
        self.study.measure(shell=(1.1, self.rng.uniform(1.3, 1.6)))

    def search(self):
        """With a limit that changes nothing, but has each case run again."""
        self.study.detect(like=examples(), radius_range=(0, self.rng.uniform(90, 99)))
        self.past = []

    def reopen(self):
        self.study.save(self.path, overwrite=True)
        self.study = cf.Study.open(self.path)
        self.study.show(self.viewer, self.any_object()[0])
        self.past = []

    def check(self):
        table = self.study.table.set_index(["case", "label"])
        assert table.decision.to_dict() == self.decisions
        assert_allclose(table.area, self.first.area[table.index], rtol=1e-6)
        name = self.cases.name
        shown = self.cases.result.model.full_table()
        assert shown.label.tolist() == table.loc[name].index.tolist()
        wanted = cf.intensities(self.cases.result.model.table, truth(name).image)
        assert_allclose(table.loc[name].intensity_mean, wanted.intensity_mean)


@pytest.mark.parametrize("seed", range(int(os.environ.get("WALKS", 2))))
def test_random_review(viewer, study, tmp_path, qtbot, seed):
    player = Player(viewer, study, tmp_path / "a.conicfit", seed)
    edits = ["choose", "decide", "delete", "undo"] * 3
    for edit in player.rng.choice([*edits, "turn", "measure", "search", "reopen"], 30):
        print(edit, end=" ")
        getattr(player, edit)()
        if player.rng.random() < 0.5:  # or the next edit comes before the window's turn
            qtbot.wait(1)
            player.check()
    player.check()
