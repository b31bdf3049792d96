import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import zarr
from distributed import LocalCluster
from numpy.testing import assert_allclose
from shapes import DATA, LOOPBACK, arc, columns, glowing, needs_data, solid

import napari_conicfit as cf
from napari_conicfit.cli import main
from napari_conicfit.cli.parser import EXAMPLES, make_parser

MASK = solid((24, 30, 34), (11.3, 14, 17.6), (8, 10, 13))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", MASK)
    np.savetxt("b.txt", arc((5, 3), 12))

    def run(*arguments):
        code = main(["fit", *map(str, arguments)])
        out, err = capsys.readouterr()
        return code, pd.read_csv(io.StringIO(out)) if out else None, err

    return run


def test_several_files_and_one_bad(run, tmp_path):
    (tmp_path / "bad.nii").write_bytes(b"nothing of the kind")
    code, table, err = run("a.npy", "bad.nii", "b.txt", "-q")
    assert (code, table.source.tolist()) == (1, ["a.npy", "b.txt"])
    assert_allclose(table.radius_0, (13, 5), rtol=0.01)
    assert (err.count("\n"), err.startswith("error: bad.nii: ")) == (1, True)


def test_options(run):
    code, table, err = run(
        "a.npy",
        "--spacing",
        1,
        2,
        1,
        "--unit",
        "micron",
        "--fit-axes",
        1,
        2,
        "--quality",
        "--method",
        "moments",
        "--robust",
        "--progress",
    )
    assert (code, set(table.unit), set(table.method), "dice" in table) == (
        0,
        {"um"},
        {"moments"},
        True,
    )
    assert table.radius_0.max() == pytest.approx(20, rel=0.02)
    assert "--robust does not apply" in err
    assert "%|" in err
    assert "in pixels" in run("a.npy")[2]
    assert run("b.txt", "--shape", "conic", "--method", "trace")[1].kind[0] == "ellipse"
    assert "each of the 3 axes" in run("a.npy", "--spacing", 1, 2)[2]


def test_a_mask_and_the_reasons(run):
    seen = np.broadcast_to(np.arange(34) < 24, MASK.shape)
    for name, data, size in (
        ("cut", MASK & seen, 2),
        ("cut-seen", seen, 2),
        ("off", seen, 3),
    ):
        nibabel.save(
            nibabel.Nifti1Image(data.astype("u1"), np.diag([size] * 3 + [1])),
            f"{name}.nii",
        )
    _, table, err = run("cut.nii")
    assert "1 x a flat side: if it is cut off there, give a mask" in err
    assert table.reason[0].startswith("a flat side")
    _, table, _ = run("cut.nii", "--mask", "{name}-seen.nii")
    assert (table.status[0], table.radius_0[0]) == ("ok", pytest.approx(26, rel=0.015))
    code, _, err = run("cut.nii", "--mask", "off.nii")
    assert (code, "does not lie on the labels' voxels" in err) == (1, True)
    code, _, err = run("cut.nii", "--mask", "off.nii", "--paint", "off.nii", "--force")
    assert (code, "never overwritten" in err) == (2, True)


def test_points_with_no_fit_are_an_error(run):
    np.savetxt("line.txt", np.c_[:9, :9])
    code, table, err = run("line.txt")
    assert (code, table.status[0], "collinear" in err) == (1, "flat", True)


def test_outputs_are_not_overwritten(run, tmp_path):
    arguments = "a.npy", "-o", "out.csv", "--paint", "{name}-fit.nrrd"
    assert run(*arguments)[0] == 0
    assert (cf.read_labels("a-fit.nrrd").data != MASK).sum() < 0.01 * MASK.sum()
    (tmp_path / "out.csv").write_text("mine")
    code, _, err = run(*arguments)
    assert (code, "--force" in err, (tmp_path / "out.csv").read_text()) == (
        2,
        True,
        "mine",
    )
    assert run(*arguments, "--force")[0] == 0
    assert len(cf.read_table("out.csv")) == 1
    assert "is an input" in run("b.txt", "-o", "b.txt", "--force")[2]
    assert "does not exist" in run("b.txt", "-o", "nowhere/out.csv")[2]


@pytest.mark.slow
def test_a_scheduler_address(run):
    zarr.create_array("a.zarr", shape=MASK.shape, chunks=(10, 15, 20), dtype="u1")[
        :
    ] = MASK
    with LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        code, table, _ = run("a.zarr", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 8
    assert code == 0
    assert_allclose(columns(table, "radius"), columns(cf.fit_labels(MASK), "radius"))


def test_the_examples_in_the_help_parse():
    lines = [
        line.split("   ")[0].split()[1:]
        for line in EXAMPLES.splitlines()
        if "conicfit" in line
    ]
    assert [make_parser().parse_args(line).command for line in lines] == ["fit"] * 8 + [
        "snap",
        "detect",
        "detect",
        "run",
        "measure",
        "fit",
        "measure",
        "measure",
    ]


def python(code, **environment):
    result = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | environment,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()[-1]


def test_what_is_imported(run):
    heavy = "napari", "qtpy", "PyQt6", "PySide6", "numba"
    loaded = f"print([m for m in {heavy} if m in sys.modules])"
    assert python(f"import sys, napari_conicfit; {loaded}") == "[]"
    command = "from napari_conicfit.cli import main; main(['fit', 'a.npy', 'b.txt'])"
    assert python(f"import sys; {command}; {loaded}") == "['numba']"


def test_kernels_run_with_nowhere_to_cache(tmp_path):
    # With only the locator for zip files, numba has no place for this package's cache.
    code = "import napari_conicfit as cf; print(cf.Ellipsoid((0, 0), (2, 1)).distance([5, 0]))"
    assert float(
        python(code, NUMBA_CACHE_LOCATOR_CLASSES="ZipCacheLocator")
    ) == pytest.approx(3)


@needs_data
def test_every_real_file(run):
    wanted = {
        "nuclei/dsb_labels.tif": ("pixel", "array", 125),
        "nuclei/ovule_labels.tif": ("um", "array", 54),
        "medical/lung_tumour.nrrd": ("mm", "LPS", 1),
        "medical/brain_tumour.nrrd": ("mm", "LPS", 1),
        "medical/abdomen.nii.gz": ("mm", "RAS", 31),
        "medical/cord_oblique.nii.gz": ("mm", "RAS", 1),
        "points/droplet.csv": ("pixel", "array", 1),
        "points/magnetometer.txt": ("unknown", "array", 1),
    }
    code, table, _ = run(*(DATA / name for name in wanted))
    assert code == 0
    found = table.groupby(["source", "unit", "frame"], sort=False).size()
    assert [(*key[1:], count) for key, count in found.items()] == list(wanted.values())
    nuclei = table[table.source.str.contains("ovule") & (table.coverage == 1)]
    nuclei = nuclei[nuclei.status == "ok"]
    voxels = np.bincount(cf.read_labels(DATA / "nuclei/ovule_labels.tif").data.ravel())
    assert_allclose(nuclei.volume, voxels[nuclei.label] * 0.284 * 0.127**2, rtol=0.02)
    _, image, _ = run(DATA / "nuclei/dsb_image.tif")  # grey values are no objects
    assert "ok" not in set(image.status)
    heads = pd.read_csv(DATA / "fetal_head/circumference.csv")
    for name, pixel, published in heads.itertuples(index=False):
        _, head, _ = run(
            DATA / "fetal_head" / name, "--outline", "--spacing", pixel, "--unit", "mm"
        )
        assert (head.unit[0], head.perimeter[0]) == (
            "mm",
            pytest.approx(published, abs=0.1),
        )


@pytest.mark.slow
@pytest.mark.parametrize("ending", [".nii.gz", ".zarr"])
def test_from_a_scan_and_its_class_mask_to_a_table_of_lesions(run, ending):
    mask, affine = 2 * np.r_[MASK, MASK].astype("u1"), np.diag([1, 1, 2, 1.0])
    mask[0, 0, 0] = 2
    scan = np.where(mask, np.arange(48)[:, None, None] // 24 * 50 + 30, -1000).astype(
        "i2"
    )
    for name, data in (("mask", mask), ("ct", scan)):
        nibabel.save(nibabel.Nifti1Image(data, affine), f"{name}.nii.gz")
    options = "--split pieces --min-size 30 --calipers --image ct.nii.gz --objects"
    code, table, err = run("mask.nii.gz", *options.split(), f"lesions{ending}")
    assert (code, table.source_label.tolist()) == (0, [2, 2])
    assert table.intensity_mean.tolist() == [30, 80]
    assert_allclose(table[["feret_max", "feret_slice"]], [(52, 20)] * 2, atol=2)
    assert "1 object was smaller" in err
    saved = np.asarray(cf.read_labels(f"lesions{ending}").data)
    assert ((saved.T if ending == ".zarr" else saved) == np.r_[MASK, 2 * MASK]).all()
    assert run("mask.nii.gz", "--objects", "x.tif")[0] == 2


def test_fixed_axes_and_bounds(run):
    np.savetxt("c.txt", arc((5, 3), 4, (10, 250), np.pi / 4))
    table = run("c.txt", "--axes", 1, 1, 1, -1)[1]
    assert_allclose(columns(table, "radius"), [(5, 3)])
    assert run("b.txt", "--axes")[1].orientation[0] == 0
    assert run("b.txt", "--method", "enclosing")[1].radius_0[0] == pytest.approx(5)


def test_snap_at_centres_in_the_world_and_in_voxels(run, capsys):
    image, center, radii, point = glowing((1, 1, 2), np.random.default_rng(0))
    affine = np.diag([-1, 1, 2, 1.0])
    nibabel.save(
        nibabel.Nifti1Image(np.stack([0 * image, image], -1), affine), "scan.nii"
    )
    x, y, z = point
    files = {
        "world.csv": f"x,y,z,t\n{-x},{y},{z},1\n5,5,5,1\n",
        "voxels.csv": f"index,axis-0,axis-1,axis-2,axis-3\n0,{x},{y},{z / 2},1\n1,-5,5,5,1\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
        assert main(["snap", "scan.nii", name, "-o", f"out-{name}"]) == 0
        table = cf.read_table(f"out-{name}")
        assert_allclose(columns(table, "radius")[0], radii, rtol=0.03)
        assert_allclose(columns(table, "center")[0], center * (-1, 1, 1), atol=0.3)
        assert "outside the image" in capsys.readouterr().err
    assert main(["snap", "scan.nii", "b.txt"]) == 2
    assert main(["snap", "scan.nii", "world.csv", "-o", "world.csv", "--force"]) == 2


def test_export(run):
    assert run("a.npy", "--export", "{name}.stl", "--spacing", 2)[0] == 0
    assert_allclose(columns(run("a.stl")[1], "radius"), [(26, 20, 16)], rtol=0.01)
    assert run("a.npy", "--export", "a.svg")[0] == 2


def test_an_output_that_cannot_be_written_stops_it_before_any_fit(run, monkeypatch):
    monkeypatch.setattr("napari_conicfit.cli.one_file._read", None)
    code, _, err = run(
        "a.npy", "-o", "/proc/fits.csv" if sys.platform == "linux" else "n" * 300
    )
    assert (code, "cannot be written" in err or "too long" in err) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_stop_keeps_the_finished_fits_and_leaves_no_scratch(
    run, monkeypatch, tmp_path, name
):
    def save(path, *_):
        path.write_bytes(b"half")
        if "c-" in path.name:
            signal.raise_signal(getattr(signal, name))

    # A shell starts its background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr("napari_conicfit.io.formats.plain.write_npy", save)
    for stem in "cd":
        np.save(f"{stem}.npy", MASK)
    before = set(os.listdir())
    code, _, err = run(
        "a.npy", "c.npy", "d.npy", "--paint", "{name}-fit.npy", "-o", "out.csv"
    )
    assert (code, "stopped after 1 of 3 files" in err) == (
        128 + getattr(signal, name),
        True,
    )
    assert cf.read_table("out.csv").source.tolist() == ["a.npy", "c.npy"]
    assert set(os.listdir()) - before == {"a-fit.npy", "out.csv"}
