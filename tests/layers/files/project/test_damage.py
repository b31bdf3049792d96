"""A bad file changes nothing in the viewer, and a failed save nothing on the disk."""

import errno
import io
import json
import signal
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from napari.components import ViewerModel
from studies import assert_same_tables, fit_and_show, open_files, write_case

import napari_conicfit as cf
from napari_conicfit.study.project import archive


@pytest.fixture
def saved(model, tmp_path):
    image, labels = open_files(model, *write_case(tmp_path))
    fit_and_show(model, labels, image=image)
    cf.save_project(model, path := tmp_path / "a.conicfit")
    return path


def rewrite(path, change):
    """Change the index and the members of a project, and leave a sound archive."""
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    index = json.loads(members.pop("project.json"))
    change(index, members)
    with zipfile.ZipFile(path, "w") as new:
        for name, data in (members | {"project.json": json.dumps(index)}).items():
            new.writestr(name, data)


def assert_refused(viewer, path, cause):
    before = list(viewer.layers), viewer.dims.point
    with pytest.raises(ValueError, match=cause):
        cf.open_project(viewer, path)
    assert (list(viewer.layers), viewer.dims.point) == before


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda index, _: index.update(version=4), "upgrade napari-conicfit"),
        (lambda index, _: index.update(format="other"), "no project"),
        (lambda index, _: index["results"][0].update(color_by=[1]), "damaged"),
        (lambda index, _: index["results"][0]["layers"].update(outlines=3), "damaged"),
        (lambda index, _: index["layers"][1].update(kind="os.system"), "damaged"),
        (lambda index, _: index["layers"].append(index["layers"][1]), "used twice"),
        (lambda index, _: index.pop("annotations"), "damaged"),
        (lambda index, _: index.pop("order"), "damaged"),
        (lambda _, files: files.pop("arrays/0.npy"), "is missing"),
        (lambda _, files: files.update({"arrays/0.npy": npy([{}])}), "pickle"),
        (lambda _, files: files.update({"arrays/0.npy": npy([1, 2])[:-8]}), "size"),
        (lambda _, files: files.update({"arrays/3.npy": npy([1.0])}), "lengths"),
    ],
)
def test_a_wrong_project(model, saved, change, cause):
    rewrite(saved, change)
    assert_refused(model, saved, cause)


def test_cut_short_or_with_a_changed_byte(model, saved):
    whole = saved.read_bytes()
    for length in (0, 10, len(whole) // 2, len(whole) - 5):
        saved.write_bytes(whole[:length])
        assert_refused(model, saved, "empty|damaged")
    for member in zipfile.ZipFile(io.BytesIO(whole)).infolist()[::6]:
        changed = bytearray(whole)
        changed[member.header_offset + 65 + member.compress_size // 2] ^= 4
        saved.write_bytes(changed)
        assert_refused(model, saved, "damaged")


def test_past_the_limit_it_is_neither_opened_nor_saved(model, saved, monkeypatch):
    whole = saved.read_bytes()
    monkeypatch.setattr(archive, "PROJECT", archive.PROJECT._replace(most_bytes=20_000))
    assert_refused(model, saved, "past the limit")
    with pytest.raises(ValueError, match="was not saved"):
        cf.save_project(model, saved, overwrite=True)
    assert saved.read_bytes() == whole


def test_no_path_in_it_is_written_to_or_run(saved, tmp_path):
    (tmp_path / "script.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")

    def change(index, members):
        index["layers"][0]["file"] |= {"path": "script.py", "reader": "napari"}
        members |= {"../outside": b"x", str(tmp_path / "absolute"): b"x"}

    rewrite(saved, change)
    before = sorted(tmp_path.parent.glob("outside")), sorted(tmp_path.rglob("*"))
    with pytest.warns(UserWarning, match="no image"):
        cf.open_project(ViewerModel(), saved)
    assert (
        sorted(tmp_path.parent.glob("outside")),
        sorted(tmp_path.rglob("*")),
    ) == before


@pytest.mark.parametrize("room", [0, 3000, -30])
def test_a_full_disk(model, saved, monkeypatch, room):
    """The disk fills at the start, halfway, and in the archive's last record."""
    whole, files = saved.read_bytes(), sorted(saved.parent.iterdir())

    class Full(io.FileIO):
        def write(self, data):
            if self.tell() + len(data) > room % len(whole):
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    with monkeypatch.context() as patch:
        patch.setattr(zipfile.io, "open", lambda name, _: Full(name, "w+"))
        with pytest.raises(OSError, match="No space left"):
            cf.save_project(model, saved, overwrite=True)
    assert (saved.read_bytes(), sorted(saved.parent.iterdir())) == (whole, files)


KILLED = """
import os, signal, sys, zipfile
from napari.components import ViewerModel
import napari_conicfit as cf

cf.open_project(viewer := ViewerModel(), sys.argv[1])
viewer.layers["mask"].fill((22, 22), 0)
owner = {"writestr": zipfile.ZipFile, "replace": os}[sys.argv[2]]
setattr(owner, sys.argv[2], lambda *_: os.kill(os.getpid(), signal.SIGKILL))
cf.save_project(viewer, sys.argv[1], overwrite=True)
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
@pytest.mark.parametrize("when", ["writestr", "replace"])
def test_killed_while_saving(model, saved, when):
    """After the arrays and before the index, and at the last moment."""
    process = subprocess.run([sys.executable, "-c", KILLED, saved, when])
    assert process.returncode == -signal.SIGKILL
    assert list(saved.parent.glob(".conicfit-*/a.conicfit"))
    cf.open_project(other := ViewerModel(), saved)
    assert_same_tables(model, other)
