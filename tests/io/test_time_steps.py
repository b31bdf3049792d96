"""A stack or a folder as a movie, in the library, the command and a study."""

import numpy as np
import pytest
import tifffile
from movies import dividing
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import napari_conicfit as cf
from napari_conicfit.cli import main

MOVIE = dividing(frames=12)
IN_MICROMETRES = {"imagej": True, "resolution": (2, 2)}


def save_stack(path, data=MOVIE, axes="ZYX"):
    about = {"axes": axes, "unit": "um", "spacing": 3}
    tifffile.imwrite(path, data, metadata=about, **IN_MICROMETRES)
    return path


def save_frames(folder, data=MOVIE, ending="tif"):
    folder.mkdir(parents=True)
    for t, frame in enumerate(data):
        if ending == "tif":
            save_stack(folder / f"t{t}.tif", frame, "ZYX"[-frame.ndim :])
        else:
            Image.fromarray(frame).save(folder / f"t{t}.{ending}")
    return folder


@pytest.mark.parametrize(
    ("save", "pixel"),
    [
        (lambda x: save_stack(x / "a.tif"), 0.5),
        (lambda x: save_stack(x / "a.tif", axes="TYX"), 0.5),
        (lambda x: save_stack(x / "a.tif", axes="CYX"), 0.5),
        (lambda x: save_frames(x / "a"), 0.5),
        (lambda x: save_frames(x / "a", ending="png"), 1),
        (lambda x: np.save(x / "a.npy", MOVIE) or x / "a.npy", 1),
    ],
)
def test_each_is_the_same_movie(tmp_path, save, pixel):
    labels = cf.read_labels(save(tmp_path), time_step="5 min")
    assert_array_equal(labels.data, MOVIE)
    assert (labels.axes, labels.space.time_unit, labels.notes) == (
        tuple("tyx"),
        "min",
        (),
    )
    assert cf.track(labels.fit()).speed.max() == pytest.approx(2 * pixel / 5)


def test_volumes_and_colours_keep_their_axes(tmp_path):
    volumes = cf.read_labels(save_frames(tmp_path / "a", [MOVIE] * 3), time_step=30)
    assert_allclose(np.diag(volumes.affine), (30, 3, 0.5, 0.5, 1))
    colours = save_frames(tmp_path / "b", MOVIE[..., None] * np.uint8([9, 0, 3]), "png")
    assert_array_equal(
        cf.read_image(colours, channel=2, time_step="frame").data, 3 * MOVIE
    )


@pytest.mark.parametrize("step", [0, -1, np.nan, "5 um", "fast", "", "2 frames", True])
def test_a_bad_step_is_refused(tmp_path, step):
    with pytest.raises(ValueError, match="A time step is like"):
        cf.read_labels(save_stack(tmp_path / "a.tif"), time_step=step)


def test_what_is_no_movie_is_named(tmp_path):
    folder = save_frames(tmp_path / "a")
    with pytest.raises(ValueError, match="t1.tif: it is a single image"):
        cf.read_labels(folder / "t1.tif", time_step=1)
    (folder / "t4.tif").unlink()
    with pytest.raises(ValueError, match="frame is missing between t3.tif and t5.tif"):
        cf.read_labels(folder, time_step=1)


@pytest.mark.parametrize("source", ["stack.tif", "frames"])
def test_the_command_measures_each_frame_on_its_own_image(
    tmp_path, monkeypatch, source
):
    monkeypatch.chdir(tmp_path)
    save_stack(tmp_path / "stack.tif")
    save_frames(tmp_path / "frames", ending="png")
    assert main(["fit", source, "--time-step", "30s", "-o", "a.csv"]) == 0
    assert (
        main(["measure", "a.csv", "--image", "{source}", "--track", "-o", "b.csv"]) == 0
    )
    table = cf.read_table("b.csv")
    assert table.position_0.max() == 330
    assert_array_equal(table.intensity_median, table.label)
    study = cf.Study.open("a.csv")
    study.measure(image="{source}")
    assert_array_equal(study.table.intensity_median, table.label)


@pytest.mark.parametrize("frames", [(), (12,)])
def test_a_mask_may_be_one_for_all_frames(tmp_path, monkeypatch, frames):
    monkeypatch.chdir(tmp_path)
    save_stack(tmp_path / "a.tif")
    seen = np.broadcast_to(np.arange(70)[:, None] < 52, (*frames, 70, 80))
    save_stack(tmp_path / "seen.tif", seen.astype("u1"), "ZYX"[-seen.ndim :])
    options = ["--time-step", "1min", "--mask", "seen.tif", "-o", "a.conicfit"]
    assert main(["fit", "a.tif", *options]) == 0
    study = cf.Study(labels="a.tif")
    study.fit(time_step="1 min", mask="seen.tif")
    for table in (study.table, cf.Study.open("a.conicfit").table):
        assert_array_equal(table.coverage < 0.9, table.center_0 > 15)


def test_a_folder_is_searched_as_one_movie(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(0).integers(0, 20, (3, 70, 80))
    save_frames(tmp_path / "frames", (100 * (MOVIE[:3] > 0) + noise).astype("u1"))
    options = ["--radius", "4", "--time-step", "2min", "-o", "a.conicfit"]
    assert main(["detect", "frames", *options]) == 0
    study = cf.Study.open("a.conicfit")
    study.measure(track=True)
    assert cf.track_summary(study.table).duration.tolist() == [4, 4]


def test_a_case_notes_that_its_tracks_break_off(tmp_path):
    save_stack(tmp_path / "a.tif", MOVIE * (np.arange(12) % 6 < 2)[:, None, None])
    study = cf.Study(labels=tmp_path)
    study.fit(time_step=1)
    study.measure(track=True)
    assert "raise max_gap" in study.cases.note["a"]
    study.measure(track=True, max_gap=4)
    assert "raise max_gap" not in study.cases.note["a"]


def test_a_study_of_folders(tmp_path):
    for name, speed in ("ctrl_1", 1), ("drug_1", 3):
        save_frames(tmp_path / "all" / name, dividing(speed))
    groups = {"control": "ctrl*", "drug": "drug*"}
    study = cf.Study(labels=tmp_path / "all", groups=groups, folders_as_time=True)
    study.save(tmp_path / "a.conicfit")
    study = cf.Study.open(tmp_path / "a.conicfit")
    study.fit()
    assert study.table.position_0.max() == 5
    study.fit(time_step="2 min")
    study.measure(track=True)
    speeds = cf.compare(study.table, "mean_speed")["mean"]
    assert_allclose(speeds, np.array([1, 3]) * 0.5 / 2 / 4, atol=1e-6)
