"""The options of the `conicfit` command."""

import argparse
from typing import Any

from .. import __version__
from ..solvers.batch.methods import CONIC_METHODS, DEFAULT_METHOD, METHODS, SHAPES
from .measure_options import add_measure_options

EXAMPLES = """\
examples:
  conicfit fit nuclei.tif -o nuclei.csv
  conicfit fit masks/*.nii.gz --quality -o organs.csv --paint "fitted/{name}.nii.gz"
  conicfit fit cord.nii.gz --fit-axes 0 1             an ellipse in each slice
  conicfit fit cells.npy --spacing 2 0.5 0.5 --unit um --contacts ignore
  conicfit fit mask.nii.gz --split pieces --min-size 30 --calipers --image ct.nii.gz
  conicfit fit clicks.csv --group-by cell --robust
  conicfit fit head.png --outline --spacing 0.069 --unit mm
  conicfit fit huge.ome.zarr --scheduler tcp://127.0.0.1:8786 -o huge.csv
  conicfit snap nuclei.tif centres.csv --radius 4 -o nuclei.csv
  conicfit detect images/ --like nuclei.examples -o nuclei.csv
  conicfit detect images/ --like nuclei.examples -o study.conicfit
  conicfit run study.conicfit                         do what is waiting in it
  conicfit measure nuclei.csv --image "{source}" --shell 1.1 1.6 -o marker.csv
  conicfit fit masks/ --time-step 5min -o cells.csv   a folder of frames as one movie
  conicfit measure cells.csv --track --geff cells.geff --track-summary tracks.csv
  conicfit measure nuclei.csv --group treated "drug*" --group-summary groups.csv

The exit code is 0 if every file was fitted, 1 if any was not, and 2 if none was tried.
"""


def _add_run_options(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--force", action="store_true", help="overwrite existing outputs"
    )
    _add_message_options(command)


def _add_message_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("-q", "--quiet", action="store_true", help="print errors only")
    add(
        "--progress",
        action="store_true",
        help="show the bar even if standard error is no terminal",
    )


def _add_common_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "-o",
        "--output",
        metavar="OUT.csv",
        help="default: standard output; fit and detect also write a project, STUDY.conicfit",
    )
    add(
        "--export",
        metavar="PATH",
        help="also write shapes: .zip for Fiji, .geojson for QuPath, or a .ply, .stl or .obj",
    )
    add("--seg", metavar="PATH", help="also write the fits as a DICOM SEG")
    add("--rtstruct", metavar="PATH", help="also write the fits as a DICOM RTSTRUCT")
    add(
        "--series",
        metavar="FOLDER",
        help="the DICOM images that those refer to; default: --image, or else the input",
    )
    add(
        "--dataset",
        metavar="NAME",
        help="the position, image or array to read, by its name or its number from 0",
    )
    _add_run_options(command)

    add = command.add_argument_group("geometry").add_argument
    add(
        "--spacing",
        type=float,
        nargs="+",
        metavar="S",
        help="the voxel size on each spatial axis, or one for all, in place of the file's",
    )
    add("--unit", help="the unit of the spacing or the coordinates, as um or mm")
    add(
        "--time-step",
        metavar="STEP",
        help='read a stack or a folder as a movie: 30s, 5min, or "frame" if it is unknown',
    )
    add(
        "--fit-axes",
        type=int,
        nargs="+",
        metavar="AXIS",
        help="the axes that an object spans, from 0; default: the spatial ones",
    )


def _add_edge_options(command: argparse.ArgumentParser, like: str) -> None:
    """The options of the commands that find edges in intensities."""
    add = command.add_argument
    add("--like", metavar="FILE", help=like)
    add(
        "--radius",
        type=float,
        metavar="R",
        help="the objects' rough radius, in world units",
    )
    add(
        "--polarity",
        choices=["auto", "bright", "dark"],
        default="auto",
        help="of the objects",
    )
    add("--channel", type=int, metavar="N", help="from 0; of RGB, or of a channel axis")
    add(
        "--contrast-limits",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="clip the intensities to these, as to a window in CT",
    )
    _add_common_options(command)


def _add_snap_options(snap: argparse.ArgumentParser) -> None:
    add = snap.add_argument
    add("image", metavar="IMAGE", help="intensities, in any format that fit reads")
    add("points", metavar="POINTS", help="a table with a point inside each object")
    add(
        "--columns",
        nargs="+",
        metavar="COLUMN",
        help="the coordinates, in the image's order",
    )
    add(
        "--points-in",
        choices=["world", "voxels"],
        help="default: world, unless the file is in pixels, as napari's is",
    )
    _add_edge_options(
        snap, "saved examples, or a table of a few good fits on this image"
    )


def _add_detect_options(detect: argparse.ArgumentParser) -> None:
    add = detect.add_argument
    add(
        "images",
        nargs="+",
        metavar="IMAGE",
        help="intensities, or a folder of such files",
    )
    add("--min-score", type=float, metavar="S", help="from 0 to 1; default: 0.3")
    add(
        "--radius-range",
        type=float,
        nargs=2,
        metavar=("LEAST", "GREATEST"),
        help="find only objects of these radii",
    )
    add(
        "--paint",
        metavar="PATH",
        help="also write the objects as labels; {name} stands for each input's name",
    )
    add(
        "--mask",
        metavar="FILE",
        help="find objects where it is not 0; {name} as in --paint",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="a dask scheduler, which works through zarr inputs",
    )
    _add_edge_options(detect, "examples that were saved in napari, or by Examples.save")


def _add_fit_options(fit: argparse.ArgumentParser) -> None:
    flag: dict[str, Any] = {"action": "store_true", "default": None}
    add = fit.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="a label image, a table of points, ROIs, GeoJSON, an RTSTRUCT or a mesh",
    )
    add(
        "--paint",
        metavar="PATH",
        help="also write the fits as labels; {name} stands for each input's name",
    )
    add(
        "--method",
        choices=list({**METHODS, **CONIC_METHODS}),
        metavar="NAME",
        help=f"{', '.join(METHODS)}; default: {DEFAULT_METHOD}",
    )

    _add_common_options(fit)
    add = fit.add_argument_group("label images").add_argument
    add(
        "--contacts", choices=["keep", "ignore"], help="faces shared with another label"
    )
    add(
        "--mask",
        metavar="FILE",
        help="an image that is 0 where nothing could be seen; {name} as in --paint",
    )
    add("--holes", choices=["keep", "fill"], help="holes inside a label")
    add("--quality", help="add the Dice overlap", **flag)
    add(
        "--split",
        choices=["none", "pieces", "clumps"],
        help="fit the connected pieces of each label, or also separate touching objects",
    )
    add(
        "--min-size",
        type=float,
        metavar="SIZE",
        help="leave out a smaller area or volume",
    )
    add(
        "--image",
        metavar="FILE",
        help="intensities, for their mean and to separate clumps; {name} as in --paint",
    )
    add("--calipers", help="add Feret diameters and extents", **flag)
    add(
        "--objects",
        metavar="PATH",
        help="also write the split as labels; {name} as in --paint",
    )
    add("--level", type=int, default=0, help="of an OME-Zarr pyramid; default: 0")
    add(
        "--outline",
        action="store_true",
        help="take the nonzero pixels as the points of one outline",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="a dask scheduler, which works through zarr inputs",
    )

    add = fit.add_argument_group("points").add_argument
    add("--robust", help="leave out outliers", **flag)
    add(
        "--tolerance", type=float, help="for --robust: how far inliers lie, however few"
    )
    add("--seed", type=int, help="for --robust")
    add(
        "--group-by",
        metavar="COLUMN",
        help="a name, a number from 1, or none; default: a column named like group",
    )
    add("--columns", nargs="+", metavar="COLUMN", help="the coordinates, in order")
    add("--nuclei", help="fit the nuclei of QuPath's cells", **flag)
    add("--weights", metavar="COLUMN", help="proportional to 1 / variance")
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, if it is in doubt",
    )
    add("--encoding", help="for text that is neither Unicode nor Windows-1252")
    add(
        "--shape",
        choices=SHAPES,
        help=f"for conic, --method is one of {', '.join(CONIC_METHODS)}",
    )
    add("--center", type=float, nargs="+", metavar="C", help="a known centre")
    add(
        "--axes",
        type=float,
        nargs="*",
        metavar="X",
        help="fix the directions: one after another or, with no numbers, the coordinate axes",
    )
    add("--spheroid", help="make two radii equal", **flag)
    add("--k", type=float, help="Li and Griffiths' k, for --method direct")
    add("--max-radius", type=float, metavar="R", help="reject larger fits")
    add(
        "--allow-degenerate",
        help="give a flagged fit for coplanar or too few points",
        **flag,
    )


def make_parser() -> argparse.ArgumentParser:
    """The parser of all subcommands."""
    layout: dict[str, Any] = {
        "epilog": EXAMPLES,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    parser = argparse.ArgumentParser(
        "conicfit",
        description="Fit ellipses and ellipsoids to labels and points.",
        **layout,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    _add_fit_options(
        commands.add_parser("fit", help="fit files, and write one table", **layout)
    )
    _add_snap_options(
        commands.add_parser(
            "snap", help="find the object at each point of an image", **layout
        )
    )
    _add_detect_options(
        commands.add_parser(
            "detect", help="find all objects like saved examples", **layout
        )
    )
    measure = commands.add_parser(
        "measure", help="add intensities, counts and tracks to saved fits", **layout
    )
    add_measure_options(measure)
    _add_run_options(measure)
    run = commands.add_parser(
        "run", help="do what is waiting in a project, and save it there", **layout
    )
    run.add_argument("project", metavar="STUDY.conicfit")
    run.add_argument(
        "--scheduler", metavar="ADDRESS", help="a dask scheduler, which runs the cases"
    )
    _add_message_options(run)
    demo = commands.add_parser("demo", help="open napari with a sample fitted")
    demo.add_argument(
        "--save",
        metavar="FOLDER",
        help="save a screenshot and the table in a new folder and exit, as with no display",
    )
    demo.add_argument(
        "--images",
        metavar="FOLDER",
        help="only write the generated images of the tutorials, in a new folder",
    )
    return parser
