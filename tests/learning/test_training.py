"""The models' files, and the code that writes them."""

import json

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from shapes import glowing, solid
from sklearn.neural_network import MLPRegressor

from napari_conicfit.core.image_objects import as_image
from napari_conicfit.core.space import Space
from napari_conicfit.detection.learned.scorer import load_scorer
from napari_conicfit.detection.step_edge import margins, snap_model
from napari_conicfit.detection.step_edge.snapper import Snapper
from napari_conicfit.labels.uncertainty.calibration import calibration
from napari_conicfit.learning.named import weights_in_order
from napari_conicfit.learning.network import NamedNetwork, Network
from napari_conicfit.learning.trees import Trees
from napari_conicfit.split.cut_classifier import load_cut_classifier
from training import boosting, cut_classifier, data, episodes, scorer, scoring, storing
from training.__main__ import MODELS

LOADERS = {
    "labels": calibration,
    "split": load_cut_classifier,
    "snap": snap_model.load_snap_model,
}


@pytest.mark.parametrize("name", MODELS)
def test_training_writes_what_the_package_reads(name, tmp_path):
    model = MODELS[name]
    if name == "scorer":
        stored = {"2D and 3D": model.stored(load_scorer())}
    else:
        stored = {f"{d}D": model.stored(LOADERS[name](d)) for d in (2, 3)}
    storing.write(tmp_path / "model.json", stored)
    assert json.loads((tmp_path / "model.json").read_text()) == json.loads(
        model.PATH.read_text()
    )


def test_reordered_features_give_the_same_answers():
    features = np.random.default_rng(0).normal(size=(2000, 4))
    truth = (features[:, 0] > 0.5) & (features[:, 3] < 0)
    trees = boosting.boost(features, truth, np.ones(2000), count=30, rate=0.3, ridge=5)
    assert ((trees.total(features) > 0) == truth).mean() > 0.98
    stored = storing.stored_trees(trees, list("abcd"))
    assert_array_equal(
        Trees.from_stored(stored, "dcba").total(features[:, ::-1]),
        Trees.from_stored(stored, "abcd").total(features),
    )
    assert weights_in_order({"a": 1, "b": 2}, "ba").tolist() == [2, 1]


def test_a_network_gives_what_scikit_learn_does():
    features = np.random.default_rng(0).normal(size=(300, 3))
    models = [MLPRegressor(hidden_layer_sizes=5, random_state=seed) for seed in (0, 1)]
    for model in models:
        model.partial_fit(features, features[:, 0] ** 2)
    mean = Network.mean_of([Network.of(x.coefs_, x.intercepts_) for x in models])
    expected = np.mean([x.predict(features) for x in models], 0)
    columns = dict(zip("cba", features.T[::-1], strict=True))
    assert_allclose(NamedNetwork(tuple("abc"), mean)(columns), expected, atol=1e-5)
    with pytest.raises(ValueError, match="not computed: d"):
        NamedNetwork(tuple("abd"), mean)(columns)


@pytest.mark.slow
def test_a_scorer_trained_on_generated_episodes_ranks_other_ones(monkeypatch):
    monkeypatch.setattr(scorer, "ROWS_PER_WEIGHT", 5000)
    *seen, unseen = (
        episodes.run(episodes.Episode("generated 2D", i, 0, 0), None) for i in range(5)
    )
    model = scorer.fit(list(filter(None, seen)))
    (trial,) = scorer.searched(unseen)
    assert np.corrcoef(model.found(trial.candidates.features), trial.dice)[0, 1] > 0.5


def test_a_renamed_or_added_feature_is_an_error():
    stored = {"asked": [["old"]], "limits": [[0]], "leaves": [[0, 1]]}
    with pytest.raises(ValueError, match="not computed: old"):
        Trees.from_stored(stored, ["new"])
    with pytest.raises(ValueError, match="no weight for these features: b"):
        weights_in_order({"a": 1}, "ab")


@pytest.mark.parametrize("d", [2, 3])
def test_a_snap_computes_as_many_features_as_it_names(d):
    image, _, _, click = glowing((1,) * d, np.random.default_rng(0))
    snapper = Snapper(as_image(image), Space.create(d), snap_model.load_snap_model(d))
    around = snapper.neighbourhood(click, np.nan)
    ranked, edge, _, sound = snapper.steps(around, (1.0,), np.nan)
    computed = {
        "rank": ranked.features[0],
        "real": edge.features,
        "sound": sound,
        "growth": margins.growth_terms(edge, 1),
        "shift": margins.shift_terms(edge),
    }
    for part, names in (snap_model.TREE_FEATURES | snap_model.MARGIN_TERMS).items():
        assert len(computed[part]) == len(names) == len(set(names)), part


def test_a_folder_of_pairs(tmp_path):
    labels = 2 * solid((40, 60), (20, 20), (8, 8)) + 5 * solid(
        (40, 60), (20, 58), (8, 8)
    )
    (tmp_path / "cells").mkdir()
    tifffile.imwrite(tmp_path / "cells/07_labels.tif", labels.astype("u1"))
    tifffile.imwrite(tmp_path / "cells/07_image.tif", 9 * labels.astype("u1"))
    (tmp_path / "cells/spacing.json").write_text('{"07": [2, 2]}')
    (pair,) = data.load(tmp_path, "cells")
    assert_array_equal(pair.image, 9 * labels)
    assert data.whole_objects(pair.labels).tolist() == [2]
    assert_allclose(data.typical_radius(pair.labels == 2, pair.spacing), 16, rtol=0.02)
    with pytest.raises(FileNotFoundError, match="embryo holds no NN_labels.tif"):
        data.load(tmp_path, "embryo")


def test_f1_counts_matches_of_true_and_split_objects():
    truth = np.repeat([1, 2, 3, 0], 10)
    merged = np.repeat([7, 4, 4, 0], 10)
    assert scoring.split_f1([truth], [merged]) == 2 * 1 / (3 + 2)


@pytest.mark.slow
def test_a_classifier_trained_on_generated_clumps_tells_other_ones():
    pairs = cut_classifier.generated(2)
    classifier = cut_classifier.fit(cut_classifier.decisions(pairs[::4], None), 2)
    rows = cut_classifier.decisions(pairs[1::16], None)
    said = [classifier(cut_classifier.CutFeatures(*row[:-2])) > 0 for row in rows]
    assert 0.25 < rows[:, -2].mean() < 0.75
    assert np.mean(said == rows[:, -2]) > 0.85
