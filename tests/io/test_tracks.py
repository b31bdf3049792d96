"""`write_tracks`, read back by geff and by the Cell Tracking Challenge's own tools."""

import geff
import numpy as np
import pytest
import tifffile
from ctc_metrics import evaluate_sequence, validate_sequence
from geff.validate.data import ValidationConfig
from movies import dividing, table_of
from numpy.testing import assert_allclose, assert_array_equal
from shapes import solid

import napari_conicfit as cf
from napari_conicfit.cli import main
from napari_conicfit.core.space import Space

CHECKS = {"graph": True, "lineage": True, "tracklet": True}


@pytest.fixture
def tracked():
    table = cf.fit_labels(dividing(), (30, 0.5, 0.5), fit_axes=(1, 2))
    return cf.track(Space.of(table).named(units=["s", "um", "um"]).store(table))


def read_geff(path, **checks):
    return geff.read(path, data_validation=ValidationConfig(**CHECKS, **checks))


def test_geff_has_the_graph_the_units_and_the_measures(tracked, tmp_path):
    cf.write_tracks(tracked, tmp_path / "a.geff")
    graph, about = read_geff(tmp_path / "a.geff", ellipsoid=True)
    axes = [(x.name, x.type, x.unit) for x in about.axes]
    assert axes == [
        ("t", "time", "frame"),
        *((x, "space", "micrometer") for x in "yx"),
    ]
    assert (about.axes[0].scale, about.axes[0].scaled_unit) == (30, "second")
    assert (len(graph), len(graph.edges)) == (15, 13)
    (mother,) = (graph.nodes[x] for x, count in graph.out_degree if count == 2)
    assert_allclose([mother[x] for x in ("t", "time", "y", "x")], (2, 60, 24, 20))
    assert mother["area"] == pytest.approx(25 * np.pi, rel=0.04)
    assert "speed" not in graph.nodes[1]


@pytest.mark.parametrize("radii", [(14, 6), (12, 8, 5)])
def test_geff_draws_the_ellipsoid_that_was_fitted(radii, tmp_path):
    d = len(radii)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(d, d)))[0]
    places = np.moveaxis(np.indices((36,) * d), 0, -1) - 18
    body = np.linalg.norm(places @ turn / radii, axis=-1) < 1
    table = cf.fit_labels(np.stack([body] * 2).astype("u1"), fit_axes=range(1, d + 1))
    cf.write_tracks(cf.track(table), tmp_path / "a.geff")
    # geff 1.3 would refuse any (n, 3, 3), although its specification asks for that.
    graph, about = read_geff(tmp_path / "a.geff", ellipsoid=d == 2)
    values, vectors = np.linalg.eigh(graph.nodes[1][about.ellipsoid])
    drawn = vectors * np.sqrt(values)
    assert_allclose(np.linalg.norm(drawn.T @ turn / radii, axis=1), 1, atol=0.02)


def test_a_daughter_without_her_sister_is_still_valid(tracked, tmp_path):
    tracked["decision"] = np.where(tracked.track_id == 4, "excluded", "")
    cf.write_tracks(tracked, tmp_path / "a.geff")
    assert len(read_geff(tmp_path / "a.geff")[0]) == 12


def test_the_challenge_scores_the_folder_against_the_truth(tracked, tmp_path):
    (truth := tmp_path / "GT" / "TRA").mkdir(parents=True)
    for t, frame in enumerate(dividing()):
        rows, columns = np.indices(frame.shape)
        cells = np.where(rows < 30, 1, 2 if t < 3 else 3 + (columns > 40)) * (frame > 0)
        tifffile.imwrite(truth / f"man_track{t:03}.tif", cells.astype("u2"))
    (truth / "man_track.txt").write_text("1 0 5 0\n2 0 2 0\n3 3 5 2\n4 3 5 2\n")
    cf.write_tracks(tracked, tmp_path / "RES", kind="ctc")
    scores = evaluate_sequence(
        str(tmp_path / "RES"), str(truth.parent), ["Valid", "TRA"], 1
    )
    assert (scores["Valid"], scores["TRA"]) == (1, 1)
    masks = tifffile.imread(sorted((tmp_path / "RES").glob("mask*.tif")))
    assert masks.dtype == np.uint16
    assert_array_equal(masks, cf.paint(tracked, masks.shape, by="track_id"))


@pytest.mark.filterwarnings("ignore:Empty frame")  # says the validator
def test_gaps_empty_frames_and_objects_without_a_voxel(tmp_path):
    paths = np.tile([(10.0, 10), (30.5, 30.5)], (6, 1, 1))
    radii = np.full((6, 2), 4.0)
    radii[4, 1] = 0.2
    table = table_of(paths, np.isin(np.arange(6), [1, 3, 4, 5])[:, None], radii)
    table = table.assign(track_id=table.cell + 1, parent_track_id=0)
    with pytest.warns(UserWarning, match="1 objects cover no voxel"):
        cf.write_tracks(table, tmp_path, kind="ctc", shape=(7, 40, 40))
    assert validate_sequence(str(tmp_path), 1)["Valid"] == 1
    assert len(list(tmp_path.glob("mask*.tif"))) == 7
    lines = [[1, 1, 1, 0], [2, 1, 1, 0], [3, 3, 5, 1], [4, 3, 3, 2], [5, 5, 5, 4]]
    assert np.loadtxt(tmp_path / "res_track.txt").tolist() == lines


@pytest.mark.parametrize("kind", ["geff", "ctc"])
def test_only_such_a_folder_is_replaced_and_only_if_asked(tracked, tmp_path, kind):
    cf.write_tracks(tracked, path := tmp_path / "out", kind=kind)
    with pytest.raises(FileExistsError):
        cf.write_tracks(tracked, path, kind=kind)
    cf.write_tracks(tracked, path, True, kind=kind)
    (path / "thesis.txt").write_text("mine")
    with pytest.raises(IsADirectoryError, match="other files"):
        cf.write_tracks(tracked, path, True, kind=kind)
    assert (path / "thesis.txt").read_text() == "mine"


def test_a_file_is_not_replaced_by_a_folder(tracked, tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(FileExistsError, match="is a file"):
        cf.write_tracks(tracked, tmp_path / "a.csv", True)


def test_frames_keep_their_numbers_without_an_index(tracked, tmp_path):
    late = tracked[tracked.index_0 > 3].drop(columns="index_0")
    cf.write_tracks(late, tmp_path, kind="ctc")
    assert np.loadtxt(tmp_path / "res_track.txt")[:, 1:3].tolist() == [[4, 5]] * 3


def test_what_cannot_be_written_is_named(tracked, tmp_path):
    path = tmp_path / "out"
    with pytest.raises(cf.FitError, match="no tracks"):
        cf.write_tracks(tracked.drop(columns="track_id"), path)
    with pytest.raises(cf.FitError, match="several movies"):
        cf.write_tracks(cf.combine({"a": tracked, "b": tracked}), path)
    with pytest.raises(cf.FitError, match="6 frames"):
        cf.write_tracks(tracked, path, kind="ctc", shape=(3, 70, 80))
    with pytest.raises(ValueError, match="kind"):
        cf.write_tracks(tracked, path, kind="xml")
    assert not list(tmp_path.iterdir())


def test_painting_by_track_leaves_out_what_has_none(tracked):
    painted = cf.paint(
        tracked.replace({"track_id": {2: 0}}), (6, 70, 80), by="track_id"
    )
    assert painted[range(6), 14, range(14, 26, 2)].tolist() == [1] * 6
    assert not painted[0][solid((70, 80), (48, 40), (10, 10))].any()
    with pytest.raises(ValueError, match="whole numbers"):
        cf.paint(tracked, (6, 70, 80), by="area")


def test_the_command_writes_each_case(tracked, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fits = tracked.drop(columns=["track_id", "parent_track_id", "speed"])
    cf.write_table(cf.combine({"a": fits, "b": fits}), "fits.csv")
    outputs = [
        "--geff",
        "{name}.geff",
        "--ctc",
        "{name}_RES",
        "--track-summary",
        "t.csv",
    ]
    assert main(["measure", "fits.csv", *outputs]) == 2
    assert "needs --track" in capsys.readouterr().err
    for force in ([], ["--force"]):
        assert main(["measure", "fits.csv", "--track", *outputs, *force]) == 0
    assert len(read_geff("b.geff")[0]) == 15
    assert validate_sequence("a_RES", 1)["Valid"] == 1
    summary = np.genfromtxt("t.csv", None, delimiter=",", names=True, encoding="utf-8")
    assert summary["duration"].tolist() == [150, 60, 60, 60] * 2
    assert set(summary["time_unit"]) == {"s"}
