"""The options of `conicfit measure`."""

import argparse


def add_measure_options(measure: argparse.ArgumentParser) -> None:
    """Give the subcommand the options that only it has."""
    add = measure.add_argument
    add(
        "tables",
        nargs="+",
        metavar="TABLE",
        help="saved fits; each source in them is a case",
    )
    add("-o", "--output", metavar="OUT.csv", help="all rows; default: standard output")

    add = measure.add_argument_group(
        "intensities",
        "In a path, {name} is each case's name and {source} its fitted file.",
    ).add_argument
    add("--image", metavar="FILE", help="measure each of its channels inside the fits")
    add(
        "--shell",
        type=float,
        nargs=2,
        metavar=("INNER", "OUTER"),
        help="also between these multiples of each fit, with the ratio",
    )
    add(
        "--subtract-background",
        action="store_true",
        help="subtract the median of a ring round each fit",
    )
    add("--profiles", metavar="OUT.csv", help="write intensities from centre to rim")
    add("--spacing", type=float, nargs="+", metavar="S", help="in place of the image's")
    add("--unit", help="of that spacing")

    add = measure.add_argument_group("places").add_argument
    add(
        "--count", metavar="FILE", help="count its points, or its fits, inside each fit"
    )
    add(
        "--points-in",
        choices=["world", "voxels"],
        help="default: world, unless the file is in pixels, as napari's is",
    )
    add("--places", metavar="OUT.csv", help="write where each of those lies")

    add = measure.add_argument_group("time").add_argument
    add("--track", action="store_true", help="add track_id, parent_track_id and speed")
    add(
        "--max-distance",
        type=float,
        metavar="D",
        help="the longest link, in world units",
    )
    add(
        "--max-gap",
        type=int,
        metavar="N",
        help="frames that an object may miss; default: 1",
    )
    add("--no-divisions", action="store_true", help="objects do not divide")
    add(
        "--subtract-drift",
        action="store_true",
        help="from speeds: what all objects move together",
    )
    add("--track-summary", metavar="OUT.csv", help="write a row for each track")
    add("--geff", metavar="OUT.geff", help="write each case's tracks as GEFF")
    add("--ctc", metavar="FOLDER", help="write them as for the Cell Tracking Challenge")

    add = measure.add_argument_group("summaries and figures").add_argument
    add(
        "--group",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "PATTERN"),
        help="the group of the cases whose name or source matches, as ctrl*; may be repeated",
    )
    add(
        "--summary",
        metavar="OUT.csv",
        help="write a row for each case, with its alignment",
    )
    add("--group-summary", metavar="OUT.csv", help="write a row for each group")
    add(
        "--report",
        metavar="OUT.csv",
        help="write a few columns, rounded to their errors",
    )
    add(
        "--figure",
        metavar="PATH",
        help="draw each case on its image: .svg, .png or .pdf",
    )
    add(
        "--window",
        metavar="NAME",
        help="for CT: soft tissue, lung, bone, brain or liver",
    )
    add(
        "--contrast-limits",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="of the figure",
    )
