"""`conicfit measure` gives what the library gives, for a batch of files."""

import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose
from studies import CENTERS, LABELS, scan, write_case

import napari_conicfit as cf
from napari_conicfit.cli import main
from napari_conicfit.io.api import images


def run(command):
    return main(command.split())


@pytest.fixture(autouse=True)
def batch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, gain in ("ctrl1", 100), ("ctrl2", 120), ("drug1", 300):
        write_case(tmp_path, gain=gain, names=(f"{name}-scan", name))
    assert run("fit ctrl1.tif ctrl2.tif drug1.tif -o fits.csv") == 0


def test_intensities_summaries_and_figures():
    command = (
        "measure fits.csv --image {name}-scan.tif --shell 1.2 1.6 -o all.csv --profiles p.csv "
        "--group control ctrl* --group drug drug* --summary cases.csv --report report.csv "
        "--group-summary groups.csv --figure {name}.png"
    )
    assert run(command) == 0
    table = cf.read_table("all.csv")
    expected = cf.intensities(cf.fit_labels(LABELS), scan(gain=300))
    assert_allclose(
        table.query("case == 'drug1'").intensity_sum, expected.intensity_sum
    )
    assert_allclose(table.shell_intensity_mean, 20, atol=1.5)
    assert pd.read_csv("cases.csv").n_ok.tolist() == [6] * 3
    groups = pd.read_csv("groups.csv")
    assert groups.n_cases.tolist() == [2, 1]
    assert groups.mean_intensity_mean[1] == pytest.approx(
        expected.intensity_mean.mean()
    )
    assert (len(pd.read_csv("p.csv")), len(pd.read_csv("report.csv"))) == (180, 18)
    assert len(list(Path().glob("*.png"))) == 3
    assert run(command) == 2  # it would overwrite


@pytest.mark.parametrize(
    ("header", "points"),
    [("axis-0,axis-1", CENTERS[:2]), ("X (um),Y (um)", CENTERS[:2, ::-1] / 2)],
)
def test_points_are_counted_in_their_own_order_and_unit(header, points):
    np.savetxt("spots.csv", points, delimiter=",", header=header, comments="")
    assert run("measure fits.csv --count spots.csv --places p.csv -o all.csv") == 0
    assert cf.read_table("all.csv").n_inside.tolist() == [1, 1, 0, 0, 0, 0] * 3
    assert_allclose(pd.read_csv("p.csv").distance, -4.5, atol=0.15)


def test_tracks():
    movie = np.stack([LABELS, (7 - LABELS) % 7])
    tifffile.imwrite("movie.tif", movie, imagej=True, metadata={"axes": "TYX"})
    assert (
        run("fit movie.tif -o movie.csv")
        == run("measure movie.csv --track -o t.csv")
        == 0
    )
    assert cf.read_table("t.csv").track_id.tolist() == [*range(1, 7), *range(6, 0, -1)]


def test_a_missing_image_stops_only_its_case(capsys):
    Path("ctrl2-scan.tif").unlink()
    assert run("measure fits.csv --image {name}-scan.tif -o all.csv") == 1
    assert "ctrl2-scan.tif" in capsys.readouterr().err
    assert set(cf.read_table("all.csv").case) == {"ctrl1", "drug1"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--shell 1 2", "needs --image"),
        ("--group a nothing*", "no case matches"),
        ("--image a.tif --figure a.svg", "{name}"),
        ("-o fits.csv --force", "input"),
    ],
)
def test_bad_options(options, cause, capsys):
    assert run(f"measure fits.csv {options}") == 2
    assert cause in capsys.readouterr().err


def test_a_users_column_is_not_taken_for_an_old_intensity():
    cf.write_table(cf.read_table("fits.csv").assign(intensity_class="dim"), "own.csv")
    assert run("measure own.csv --image {name}-scan.tif -o all.csv") == 0
    assert set(cf.read_table("all.csv").intensity_class) == {"dim"}


def test_a_signal_keeps_the_cases_that_are_done(monkeypatch):
    read = images.read_image

    def read_or_stop(path, *arguments, **options):
        if "drug1" in str(path):
            signal.raise_signal(signal.SIGTERM)
        return read(path, *arguments, **options)

    monkeypatch.setattr(images, "read_image", read_or_stop)
    assert run("measure fits.csv --image {name}-scan.tif -o all.csv") == 143
    assert set(cf.read_table("all.csv").case) == {"ctrl1", "ctrl2"}


def test_the_report_keeps_labels_as_text():
    labels = ["MAR1", "007", "\t=1+1"]
    cf.write_table(cf.fit_labels(LABELS)[:3].assign(label=labels), "own.csv")
    assert run("measure own.csv --report report.csv") == 0
    assert pd.read_csv("report.csv", dtype=str).label.tolist() == [
        f"'{x}" for x in labels
    ]


def test_points_with_no_unit_are_said_to_be_in_the_world(capsys):
    pd.DataFrame(CENTERS, columns=["y", "x"]).to_csv("spots.csv", index=False)
    assert run("measure fits.csv --count spots.csv -o a.csv") == 0
    assert "spots.csv names no unit" in capsys.readouterr().err
    assert run("measure fits.csv --count spots.csv --points-in voxels -o b.csv") == 0
    assert (cf.read_table("b.csv").n_inside == 1).all()
    assert not capsys.readouterr().err


def test_wildcards_that_no_shell_has_expanded(capsys):
    Path("drug1.tif").rename("drug[1].tif")
    assert run("fit ctrl?.tif drug[1].tif -o some.csv") == 0
    assert run("measure so*.csv -o again.csv") == 0
    assert cf.read_table("again.csv").case.unique().tolist() == [
        "ctrl1",
        "ctrl2",
        "drug[1]",
    ]
    assert run("fit none*.tif") == 1
    assert "none*.tif: there is no such file" in capsys.readouterr().err
