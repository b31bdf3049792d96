"""Which cases a study has, what they are called, and their groups and dates."""

import numpy as np
import pytest
import scans
import tifffile
from shapes import DATA, needs_data

import napari_conicfit as cf
from napari_conicfit.study.cases.names import guessed_groups


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"not read")
    return folder


def test_a_folder_in_natural_order_with_groups_and_dates(tmp_path):
    names = (
        "ctrl_10.tif",
        "ctrl_2.ome.tif",
        "drug 2025-03-01.nii.gz",
        "notes.txt",
        ".x.tif",
    )
    cases = cf.Study(touch(tmp_path, *names), groups={"control": "ctrl*"}).cases
    assert cases.index.tolist() == ["ctrl_2", "ctrl_10", "drug 2025-03-01"]
    assert cases.group.tolist() == ["control", "control", ""]
    assert cases.date.tolist() == ["", "", "2025-03-01"]
    assert set(cases.state) == {"waiting"}
    assert list(cases) == [
        *("group", "date", "image", "labels", "state", "n_objects", "n_flagged", "note")
    ]


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    touch(tmp_path, "a/1.tif", "b/1.tif", "b/2.tif", "b/2.png")
    cases = cf.Study(tmp_path, groups={"first": "a/*", "second": "b/*"}).cases
    assert cases.group.to_dict() == {
        **{"2": "second", "2 (2)": "second", "a/1": "first", "b/1": "second"}
    }


@pytest.mark.parametrize(
    ("images", "labels"),
    [
        (["i/a1.tif", "i/a2.tif"], ["l/a1.nii.gz", "l/a2.nii.gz"]),
        (["1_image.tif", "10_image.tif"], ["1_labels.tif", "10_labels.tif"]),
        (["x1.tif", "x2.tif"], ["x1_cp_masks.png", "x2_cp_masks.png"]),
        (["p1_ct.nii", "p2_ct.nii"], ["p1_kidneys.nii", "p2_kidneys.nii"]),
        (["p1/ct.nii", "p2/ct.nii"], ["p1/seg.nii", "p2/seg.nii"]),
        (["images/a/1.tif", "images/b/1.tif"], ["masks/a/1.tif", "masks/b/1.tif"]),
    ],
)
def test_labels_are_paired_by_name(tmp_path, images, labels):
    touch(tmp_path, *images, *labels)
    images, labels = ([str(tmp_path / x) for x in part] for part in (images, labels))
    cases = cf.Study(images, labels[::-1]).cases
    assert dict(zip(cases.image, cases.labels, strict=True)) == dict(
        zip(images, labels, strict=True)
    )


def test_labels_of_another_name_are_not_paired(tmp_path):
    touch(tmp_path, "i/a1.tif", "i/a2.tif", "l/a1.tif", "l/a3.tif")
    cases = cf.Study(tmp_path / "i", tmp_path / "l").cases
    assert (cases[["image", "labels"]] != "").to_numpy().tolist() == [
        [1, 1],
        [1, 0],
        [0, 1],
    ]


@pytest.mark.parametrize(
    ("paths", "groups"),
    [
        ("d/ctrl_1 d/ctrl_2 d/drug_1 d/drug_2", "ctrl ctrl drug drug"),
        ("wt/a1 wt/a2 ko/a1 ko/a2", "wt wt ko ko"),
        ("d/x_1uM_1 d/x_1uM_2 d/x_10uM_1 d/x_10uM_2", "x_1uM x_1uM x_10uM x_10uM"),
        ("d/1_wt_a d/2_wt_b d/3_ko_c d/4_ko_d", "wt wt ko ko"),
        ("d/img1 d/img2 d/img3 d/img4", ""),
        ("d/apple d/pear d/plum d/fig", ""),
    ],
)
def test_groups_are_guessed_from_names(paths, groups):
    guessed = guessed_groups({x: f"/data/{x}.tif" for x in paths.split()})
    assert list(guessed.values()) == groups.split()


def test_each_dicom_series_is_a_case(tmp_path):
    voxels = np.zeros((20, 20, 9), int)
    voxels[5:15, 5:15, 2:7] = 1
    for number, day in ((2, "20240110"), (7, "20240701")):
        about = {"SeriesInstanceUID": f"1.{number}", "SeriesNumber": number}
        scans.save_series(
            tmp_path / "ct",
            voxels * number,
            scans.UPRIGHT,
            f"{number}-",
            StudyDate=day,
            **about,
        )
    study = cf.Study(labels=tmp_path)
    assert study.cases.date.to_dict() == {
        "ct_series 2": "2024-01-10",
        "ct_series 7": "2024-07-01",
    }
    study.fit()
    assert study.table.label.tolist() == [2, 7]
    assert study.table.label_size.tolist() == pytest.approx([500 * 0.96] * 2)


def test_each_image_of_an_ome_tiff_is_a_case(tmp_path):
    with tifffile.TiffWriter(tmp_path / "plate.ome.tif") as file:
        for value, name in enumerate(["A1", "A2"], 1):
            file.write(np.pad(np.full((9, 9), value, "u1"), 3), metadata={"Name": name})
    (study := cf.Study(labels=tmp_path)).fit()
    assert study.table[["case", "label"]].to_numpy().tolist() == [
        ["plate_A1", 1],
        ["plate_A2", 2],
    ]


@needs_data
def test_each_position_of_a_microscopes_file_is_a_case():
    assert len(cf.Study(DATA / "microscopes/two_positions.czi").cases) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"images": "nothing"}, "no such file or folder"),
        ({"images": "*.nd2"}, "holds no images"),
        ({"images": ".", "groups": {"x": "dug*"}}, "No case matches 'dug\\*'"),
    ],
)
def test_what_names_no_case_is_refused(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(touch(tmp_path, "drug_1.tif"))
    with pytest.raises(ValueError, match=message):
        cf.Study(**arguments)
