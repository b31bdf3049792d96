"""The images that folders, wildcards and files stand for. Only headers are read."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ...core.file_types import is_dicom
from ...core.files import FileError, PathLike, reading
from ...io.api import image_formats
from ...io.api.paths import images_in, named, with_wildcards

Paths: TypeAlias = PathLike | Iterable[PathLike]
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_]?)(\d\d)\2(\d\d)(?!\d)")


class Listed(NamedTuple):
    """One image: a file, a position in one, or a DICOM series."""

    path: str  # absolute; it may go on inside a file
    date: str = ""  # as 2025-01-10
    is_movie: bool = False  # a folder of frames

    @property
    def name(self) -> str:
        """That of its file without the ending, and of any position in it."""
        return re.sub(r"\.ome(?=$|_)", "", named("{name}", self.path), flags=re.I)


def natural_key(name: str) -> list[str | int]:
    """What sorts ctrl_2 before ctrl_10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(x) if i % 2 else x for i, x in enumerate(parts)]


def list_images(paths: Paths | None, folders_as_time: bool = False) -> list[Listed]:
    """Each image once. A file that is missing or damaged is listed, and fails when it is read.

    With `folders_as_time`, each folder of images is one movie.

    Raises ValueError for a folder or a wildcard with no images.
    """
    if paths is None:
        return []
    listed: dict[str, Listed] = {}
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if not isinstance(given, str | os.PathLike):
            raise TypeError(
                f"A study is made of files and folders, not of a {type(given).__name__}."
            )
        found = _matching(os.path.expanduser(given), folders_as_time)
        listed |= {x.path: x._replace(date=x.date or _date_in(x.name)) for x in found}
    return list(listed.values())


def _matching(given: str, as_time: bool) -> list[Listed]:
    exists = os.path.lexists(image_formats.split_dataset(given)[0])
    if exists or not re.search(r"[*?]", given):
        if not (exists or image_formats.ending(given)):
            raise ValueError(f"{given}: there is no such file or folder.")
        found = _images_at(os.path.abspath(given), as_time)
    else:
        matches = [os.path.abspath(x) for x in with_wildcards([given]) if x != given]
        slices = {x for x in matches if os.path.isfile(x) and _is_dicom_file(x)}
        others = (x for x in matches if x not in slices and image_formats.ending(x))
        found = [image for path in others for image in _images_at(path, as_time)]
        for folder in sorted(set(map(os.path.dirname, slices))):
            found += _series_in(folder, slices)
    if not found:
        endings = ", ".join(image_formats.FORMATS)
        raise ValueError(f"{given} holds no images. These can be read: {endings}.")
    return found


def _is_dicom_file(path: str) -> bool:
    return image_formats.ending(path) == ".dcm"


def _images_at(path: str, as_time: bool = False) -> list[Listed]:
    """A folder with no images of its own stands for the folders in it."""
    if not os.path.isdir(path) or image_formats.ending(path) == ".zarr":
        return _positions_in(path)
    if as_time and image_formats.frames_in(path):
        return [Listed(path, is_movie=True)]
    found = [x for file in images_in(path) for x in _images_at(file)]
    entries = sorted(x for x in Path(path).iterdir() if not x.name.startswith("."))
    unknown = (x for x in entries if not x.name.lower().endswith((".tif", ".png")))
    if any(x.is_file() and is_dicom(x) and x.name != "DICOMDIR" for x in unknown):
        found += _series_in(path)
    folders = (str(x) for x in entries if x.is_dir() and not x.is_symlink())
    return found or [x for folder in folders for x in _images_at(folder, as_time)]


def _positions_in(path: str) -> list[Listed]:
    if _is_dicom_file(path):
        return [Listed(path, _study_date(path))]
    if path.lower().endswith((".ome.tif", ".ome.tiff")):
        with suppress(FileError), reading(path, "TIFF") as file:
            if len(names := image_formats.function_of("tiff", "image_names")(file)) > 1:
                return [Listed(f"{path}/{name}") for name in names]
    return list(map(Listed, image_formats.image_paths(path)))


def _study_date(path: str) -> str:
    from ...io.formats.dicom import headers  # pydicom is slow to import

    with suppress(FileError), reading(path, "DICOM") as file, headers.quietly():
        return _date_in(str(headers.read_dataset(file).get("StudyDate", "")))
    return ""


def _series_in(folder: str, files: set[str] | None = None) -> list[Listed]:
    """Each DICOM series of a folder, or those with any of these files."""
    from ...io.formats.dicom import headers

    try:
        with reading(folder, "DICOM", by_ending=False) as path, headers.quietly():
            series = headers.series_in(path)
    except FileError:  # its case will name the cause
        return [Listed(folder)]
    listed = []
    for name, slices in series.items():
        path_of_series = folder if len(series) == 1 else f"{folder}/{name}"
        if files is None or any(str(x.filename) in files for x in slices):
            own = str(slices[0].filename) if len(slices) == 1 else path_of_series
            listed.append(Listed(own, _date_in(str(slices[0].get("StudyDate", "")))))
    return listed


def _date_in(text: str) -> str:
    for year, _, month, day in _DATE.findall(text):
        with suppress(ValueError):
            return date(int(year), int(month), int(day)).isoformat()
    return ""
