"""`conicfit measure`: saved fits in, and their intensities, counts, tracks and figures out."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import PurePath
from typing import Any

import pandas as pd
from tqdm import tqdm

from ..analysis.cases import as_case, case_summary
from ..analysis.channels import Channels
from ..analysis.inputs import image_under
from ..analysis.intensities import check_between, intensity_columns, without_intensities
from ..analysis.locate import count_inside, places_table
from ..analysis.profiles import measure_profiles
from ..analysis.short_report import report
from ..analysis.tracking.summary import track_summary, with_units
from ..analysis.tracking.track import track
from ..core.contrast_limits import check_limits
from ..core.files import one_line
from ..core.space import Space, same_grid
from ..core.tasks import Monitor
from ..core.time_steps import FRAMES
from ..io.api import figures, images, tables, tracks
from ..io.api.image_formats import frames_in
from ..io.api.inner_objects import read_inner
from ..io.api.paths import named, with_wildcards
from ..table.joining import empty_case, join, tables_of_cases
from .interruptions import uninterrupted
from .outputs import check_outputs, hides_bar, refuse_project, save

# Each of these options does nothing without the other.
_NEEDS = {
    **dict.fromkeys(("shell", "profiles", "spacing", "unit", "figure"), "image"),
    "subtract_background": "image",
    **dict.fromkeys(
        ("max_distance", "max_gap", "no_divisions", "subtract_drift"), "track"
    ),
    **dict.fromkeys(("window", "contrast_limits"), "figure"),
    **dict.fromkeys(("places", "points_in"), "count"),
}
_SUMMARIES = ("summary", "group_summary", "track_summary", "report")


@dataclass
class _Case:
    """The fits of one image, and what has been measured on them."""

    name: str
    source: str
    table: pd.DataFrame
    others: dict[str, pd.DataFrame] = field(default_factory=dict)  # by their option

    def path(self, pattern: str) -> str:
        """The file that goes with it."""
        return pattern.replace("{source}", self.source).replace("{name}", self.name)


def run(arguments: Namespace) -> int:
    """Measure every case that can be measured. Returns 1 if any could not."""
    _check_options(arguments)
    refuse_project(arguments.output)
    arguments.tables = with_wildcards(arguments.tables)
    cases = _read_cases(arguments)
    wholes = ("output", "profiles", "places", *_SUMMARIES)
    outputs = [path for name in wholes if (path := getattr(arguments, name))]
    outputs += [case.path(arguments.figure) for case in cases if arguments.figure]
    inputs = [
        case.path(x) for case in cases for x in (arguments.image, arguments.count) if x
    ]
    folders = {
        case.path(pattern): is_replaceable
        for kind, is_replaceable in tracks.KINDS.items()
        if (pattern := getattr(arguments, kind))
        for case in cases
    }
    outputs += [x.path(p) for x in cases for p in (arguments.geff, arguments.ctc) if p]
    check_outputs(outputs, [*arguments.tables, *inputs], arguments.force, folders)
    _check_has_tracks(cases, arguments)
    done, failed = [], False
    try:
        for case in tqdm(cases, disable=hides_bar(arguments), leave=False):
            try:
                needs_image = arguments.figure or (arguments.image and len(case.table))
                image = _read_image(case, arguments) if needs_image else None
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", UserWarning)
                    notes = _measure(case, image, arguments)
                notes += [str(x.message) for x in caught if x.category is UserWarning]
                done.append(case)
                if arguments.figure:
                    _draw(case, image, arguments)
                notes += _write_tracks(case, arguments)
            except Exception as error:  # one case never stops the rest
                tqdm.write(f"error: {case.name}: {one_line(error)}", sys.stderr)
                failed = True
            else:
                for note in [] if arguments.quiet else notes:
                    tqdm.write(f"{case.name}: note: {note}", sys.stderr)
    except KeyboardInterrupt:
        print(f"stopped after {len(done)} of {len(cases)} cases", file=sys.stderr)
        raise
    finally:
        if done:
            with uninterrupted():
                _save(done, arguments)
    return int(failed)


def _check_options(arguments: Namespace) -> None:
    for name, needed in _NEEDS.items():
        value = getattr(arguments, name)
        if value is not None and value is not False and not getattr(arguments, needed):
            raise ValueError(f"--{name.replace('_', '-')} needs --{needed}")
    if arguments.window and arguments.contrast_limits:
        raise ValueError("give --window or --contrast-limits, not both")
    check_limits(arguments.window or arguments.contrast_limits)
    if arguments.figure:
        figures.check_ending(arguments.figure)
    if arguments.shell:
        check_between(arguments.shell)


def _check_has_tracks(cases: list[_Case], arguments: Namespace) -> None:
    lacks_tracks = any(len(x.table) and "track_id" not in x.table for x in cases)
    for name in ("track_summary", *tracks.KINDS):
        if getattr(arguments, name) and lacks_tracks and not arguments.track:
            raise ValueError(f"--{name.replace('_', '-')} needs --track")


def _cases_in(path: str) -> Iterator[_Case]:
    """Those of one table, with the ones that have no objects in their places."""
    whole = tables.read_table(path)
    if (
        "case" in whole
        and (is_blank := whole["case"].isna() | (whole["case"] == "")).any()
    ):
        raise ValueError(f"{path}: row {is_blank.argmax() + 1} has no case; fill it in")
    for table in tables_of_cases(whole):
        about = table.iloc[0] if len(table) else empty_case(table)
        source = str(about.get("source") or path)
        yield _Case(str(about.get("case", named("{name}", source))), source, table)


def _read_cases(arguments: Namespace) -> list[_Case]:
    """A case for each source. Those with the same name are told apart by their folders."""
    cases = [case for path in arguments.tables for case in _cases_in(path)]
    names = [case.name for case in cases]
    for case in cases:
        if names.count(case.name) > 1:
            case.name = str(PurePath(case.source).parent / case.name)
    if len({case.name for case in cases}) < len(cases):
        raise ValueError("two tables are of the same source; measure them apart")
    unused = {pattern for _, pattern in arguments.group}
    for case in cases:
        matches = [
            x
            for x in arguments.group
            if fnmatch(case.name, x[1]) or fnmatch(case.source, x[1])
        ]
        unused -= {pattern for _, pattern in matches}
        case.table = as_case(case.table, case.name, matches[0][0] if matches else None)
    if unused:
        raise ValueError(
            f"no case matches {unused.pop()!r}; one is called {cases[0].name!r}"
        )
    return cases


def _read_image(case: _Case, arguments: Namespace) -> Any:
    path = case.path(arguments.image)
    is_movie = Space.of(case.table).is_time(0) and frames_in(path)
    image = images.read_image(path, time_step=FRAMES if is_movie else None)
    return image.calibrated(arguments.spacing, arguments.unit)


def _measure(case: _Case, image: Any, arguments: Namespace) -> list[str]:
    """Add the columns and the other tables that are asked for. Returns notes."""
    table, notes = case.table, []
    if arguments.image and len(table):
        placed = image_under(table, image, None, None, None)
        if not same_grid(placed.affine, Space.of(table).matrix, placed.shape):
            notes.append(
                "the image is not on the grid that was fitted, and is placed by its own "
                "geometry; if that is wrong, give --spacing"
            )
        channels = Channels.of(placed)
        table = without_intensities(table).assign(
            **intensity_columns(
                table,
                channels,
                arguments.shell,
                arguments.subtract_background,
                Monitor(),
            )
        )
        if arguments.profiles:
            case.others["profiles"] = measure_profiles(table, channels, Monitor())
    if arguments.count and len(table):
        path = case.path(arguments.count)
        inner = read_inner(path, Space.of(table), arguments.points_in, notes)
        table = count_inside(inner, table)
        if arguments.places:
            case.others["places"] = places_table(inner, table)
    if arguments.track and len(table):
        table = track(
            table,
            max_distance=arguments.max_distance,
            max_gap=1 if arguments.max_gap is None else arguments.max_gap,
            divisions=not arguments.no_divisions,
            subtract_drift=arguments.subtract_drift,
        )
        notes += table.attrs.get("notes", [])
    case.table = table
    return notes


def _write_tracks(case: _Case, arguments: Namespace) -> list[str]:
    notes = []
    for kind in tracks.KINDS:
        if (pattern := getattr(arguments, kind)) and len(case.table):
            path = case.path(pattern)
            notes += tracks.export_tracks(
                case.table, path, arguments.force, kind, None, Monitor()
            )
    return notes


def _draw(case: _Case, image: Any, arguments: Namespace) -> None:
    figures.write_figure(
        case.table,
        image,
        case.path(arguments.figure),
        arguments.force,
        contrast_limits=arguments.window or arguments.contrast_limits,
    )


def _save(cases: list[_Case], arguments: Namespace) -> None:
    force = arguments.force
    done = [case.table for case in cases]
    only_summaries = any(getattr(arguments, x) for x in (*_SUMMARIES, *tracks.KINDS))
    if arguments.output or not only_summaries:
        save(done, arguments)
    for name in ("profiles", "places"):
        others = [
            as_case(x.others[name], x.name, x.table["group"].iloc[0])
            for x in cases
            if name in x.others
        ]
        if others:
            tables.write_plain(pd.concat(others), getattr(arguments, name), force)
    whole = join(done)
    if arguments.report:
        tables.write_text(
            tables.report_text(report(whole), ","), arguments.report, force
        )
    if arguments.track_summary:
        summary = with_units(track_summary(whole))
        tables.write_plain(summary, arguments.track_summary, force)
    for by, path in (("case", arguments.summary), ("group", arguments.group_summary)):
        if path:
            tables.write_plain(case_summary(whole, by), path, force)
