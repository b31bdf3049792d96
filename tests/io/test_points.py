import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shapes import columns, surface

import napari_conicfit as cf

ZYX = surface((9, 6, 4), 12, np.random.default_rng(0), center=(0, 20, 1000)).round(4)
FRAME = pd.DataFrame(ZYX[:, ::-1], columns=list("xyz"))
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return cf.read_points(tmp_path / "a.csv", **options)

    return read


SAME = {
    "clean": CLEAN,
    "column order and case": FRAME[list("yzx")]
    .rename(columns=str.upper)
    .to_csv(index=False),
    "pandas index": FRAME.to_csv(),
    "napari": "index,axis-0,axis-1,axis-2\n" + pd.DataFrame(ZYX).to_csv(header=False),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": FRAME.to_string(index=False),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "R row names": '"x" "y" "z"\n'
    + "".join(f'"{i}" {r}' for i, r in enumerate(ROWS, 1)).replace(",", " "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands": re.sub(r"(?m)^1(\d{3}\.\d+)", r'"1,\1"', CLEAN),
    "minus signs": CLEAN.replace("-", "−"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Größe\nx (µm),y (µm),z (µm)\n" + BODY).encode("cp1252"),
    "cyrillic title": ("Точки\n" + CLEAN).encode("cp1251"),
    "title with numbers": "Cell 3\nsize,512,512\n\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "units row": HEADER + "mm,mm,mm\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 4).rstrip(),
    "spaces and trailing separators": CLEAN.replace(",", ", ").replace("\n", ",\n"),
    "other columns": FRAME.assign(area=3, note="a, b", id=range(12)).to_csv(
        index=False
    ),
    "imaris": "Position X,Position Y,Position Z\n" + BODY,
}


@pytest.mark.parametrize("name", SAME)
def test_the_clean_files_result(read, name):
    table = read(SAME[name])
    assert np.array_equal(table.data, ZYX)
    assert table.groups is None
    assert table.axes in (("z", "y", "x"), ("axis_0", "axis_1", "axis_2"))


@pytest.mark.parametrize("above", ["", "My points\n", "a,b,c\n"])
@pytest.mark.parametrize(
    ("separator", "mark"), [(",", "."), (";", ","), (" ", ","), ("\t", ".")]
)
def test_other_columns_keep_the_files_order(read, above, separator, mark):
    table = read((above + BODY).replace(",", separator).replace(".", mark))
    assert np.array_equal(table.data, ZYX[:, ::-1])


def test_units_in_the_header(read):
    assert [
        read(SAME[name]).unit for name in ("code page", "units row", "napari", "clean")
    ] == ["um", "mm", "pixel", ""]
    table = read(
        "x [nm],y [nm],z [um]\n"
        + (FRAME * np.array([1000, 1000, 1])).to_csv(index=False, header=False)
    )
    assert_allclose(columns(table.fit(), "radius")[0], (9000, 6000, 4000), rtol=1e-3)


def test_fiji_results(read):
    rows = "".join(
        f"{i}\timg.tif:{i % 3}\t0\t{i}.500\t{2 * i}.250\t{i % 3 + 1}\n"
        for i in range(1, 10)
    )
    table = read(" \tLabel\tArea\tX\tY\tSlice\n" + rows)
    assert table.data[:3].tolist() == [[1, 2.25, 1.5], [2, 4.25, 2.5], [0, 6.25, 3.5]]
    assert (table.axes, table.unit, table.groups) == (
        ("slice", "y", "x"),
        "",
        None,
    )


def test_groups(read):
    names = ["007"] * 6 + ["Zelle ä"] * 6
    content = FRAME.assign(Group=names).to_csv(index=False)
    for saved in (
        content,
        content.encode("cp1252"),
        content.replace("ä", "a\u0308", 2),
        content.split("\n", 1)[1],
        content.replace("ä", "ä\0\0", 2),
    ):
        assert read(saved).groups.tolist() == names
    assert read(content, group_by="none").groups is None
    cyrillic = content.replace("Zelle ä", "ядро").encode("cp1251")
    with pytest.raises(ValueError, match="--encoding"):
        read(cyrillic)
    assert read(cyrillic, encoding="cp1251").groups[-1] == "ядро"
    table = read(BODY.replace("\n", ",5\n"), columns=[3, 2, 1], group_by=4)
    assert (np.array_equal(table.data, ZYX), table.groups.tolist()) == (True, [5] * 12)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER + "n/a,1,2\n" + BODY, "line 2 has 'n/a'"),
        (CLEAN + "1,nan,2\n", "line 14 has 'nan'.*column y"),
        (CLEAN + "#DIV/0!,1,2\n", "line 14"),
        (CLEAN + "1,,2\n", "line 14 has no value"),
        (CLEAN + "1,2", "line 14 has no value"),
        (CLEAN + "Mean,1,2,3\n", "line 14 has 4 fields"),
        (CLEAN.replace(",", " ") + "1 2\n", "line 14 has 2 fields"),
        ("?,5\n1,2\n3,4\n", "line 1 is neither"),
        ("?,5,?\n" + BODY, "line 1 is neither"),
        (HEADER + BODY.replace(".", ","), "decimal commas"),
        (BODY.replace(".", ","), "6 columns"),
        ("x\ty\n1,234\t5\n", "thousands or a decimal"),
        ("x;y\n1,5;2.5\n", "--decimal"),
        ("x,y,X\n1,2,3\n", "2 columns for x"),
        ("1,5.5,6.5\n2,7.5,8.5\n3,1.5,2.5\n", "row numbers"),
        ("x,y,group\n1,2,a\n1,3,a\n1,4,\n", "line 4 has no value in column group"),
        ("1 2 3,a\n4 5 6,b\n", "both spaces and punctuation"),
        (HEADER, "no rows"),
        ("Dear reader,\nhello\n", "no table of points"),
        (b"", "empty"),
        (bytes(range(256)) * 9, "not a text file"),
    ],
)
def test_doubt_is_an_error_that_names_the_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def large(**options):
    """A table of many blocks, with its points and groups."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(50, 20, (60_000, 3)).round(5), columns=list("xyz"))
    frame["cell"] = options.pop("names", np.arange(60_000) // 50)
    return frame.to_csv(index=False, lineterminator="\n", **options), frame


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": " "},
        {"sep": ";", "decimal": ","},
        {"quoting": 1},
        {"names": np.repeat(["7", "007", "ä b", "NA"], 15_000)},
        {"names": np.repeat(["7", "8", "9", "007"], 15_000)},
    ],
)
def test_large_files_lose_nothing(read, options):
    content, frame = large(**options)
    lines = content.splitlines(keepends=True)
    lines[40_000:40_000] = ["# a remark, 1, 2\n", "\n", "#\n"]
    for saved in (
        "".join(lines),
        "".join(lines).replace("\n", "\r\n").encode("utf-16"),
    ):
        table = read(saved)
        assert np.array_equal(table.data, frame[list("zyx")])
        assert table.groups.tolist() == frame.cell.tolist()
        assert "skipped the text on lines 40001, 40003" in table.notes


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1,2,3,4,5", "has 5 fields"),
        ("1,2,3,4,,6", "has 6 fields"),
        ("1,,3,4", "has no value"),
        ("1,2,3,", "has no value in column cell"),
        ("1,inf,3,4", "has 'inf'"),
        ("1,True,3,4", "has 'True'"),
        ("#N/A,2,3,4", "has '#N/A'"),
        ('1,2,3,"4', "has a quotation mark"),
    ],
)
@pytest.mark.slow
def test_a_fault_deep_in_a_large_file_is_named(read, line, cause):
    lines = large()[0].splitlines()
    lines[50_000] = line
    with pytest.raises(ValueError, match=f"line 50001 {cause}"):
        read("\n".join(lines))


def test_a_note_of_several_lines_is_no_stray_quote(read):
    assert (
        len(read(FRAME.assign(note="first\nsecond, third").to_csv(index=False)).data)
        == 12
    )


def test_a_workbook(tmp_path):
    names = ["007"] * 6 + ["=A1"] * 6
    book = openpyxl.Workbook()
    sheet = book.create_sheet("points")
    for row in (["My cells"], [], ["X (mm)", "Y (mm)", "Z (mm)", "cell"]):
        sheet.append(row)
    for point, name in zip(FRAME.to_numpy().tolist(), names, strict=True):
        sheet.append([*point, name])
        sheet.cell(sheet.max_row, 4).data_type = "s"
    book.save(tmp_path / "a.xlsx")
    table = cf.read_points(tmp_path / "a.xlsx")
    assert (np.array_equal(table.data, ZYX), table.groups.tolist(), table.unit) == (
        True,
        names,
        "mm",
    )
    sheet["B7"] = "n/a"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="line 7 has 'n/a'"):
        cf.read_points(tmp_path / "a.xlsx")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "name", ["Zelle ä", "cœur", "l’œil", "5 €", "10–20 µm", "Škoda"]
)
def test_names_in_each_encoding(read, name, encoding):
    names = ["a"] * 6 + [name] * 6
    content = FRAME.assign(Group=names).to_csv(index=False)
    assert read(content.encode(encoding)).groups.tolist() == names
