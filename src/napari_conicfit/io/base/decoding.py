"""Bytes as text."""

import gzip
import json
import re
from collections.abc import Iterable
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from ...core.file_types import GZIP_MARK
from ...core.files import GIB, MOST_TEXT, FileError

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# Latin-1 takes any bytes, as those of a title in another code page. With more code pages to
# choose from, charset_normalizer picks a wrong one for the few letters in a table of numbers.
_CODE_PAGES = ["cp1252", "latin_1"]
HEAD_BYTES = 2**16
MOST_CONTROL_CHARACTERS = 0.02  # a larger share means a binary file


class Text(NamedTuple):
    """What some bytes say."""

    content: str
    is_guessed: bool  # they were no Unicode, and are read as Windows-1252

    def check_names(self, names: Iterable[str], advice: str) -> bool:
        """Whether any of these names in it is a guess. Refuses those that cannot be right.

        Windows-1252 has single letters beyond ASCII. Whole words are of another code page.
        """
        guessed = [x for x in names if not x.isascii()] if self.is_guessed else []
        if any(re.search(r"[^\x00-\x7f]{3}", name) for name in guessed):
            raise FileError(f"its names are in an unknown code page; {advice}")
        return bool(guessed)


def decode(raw: bytes, encoding: str | None = None) -> Text:
    """Bytes in the given encoding, or else in Unicode or Windows-1252."""
    if encoding is not None:
        try:
            return Text(raw.decode(encoding).removeprefix("\ufeff"), False)
        except (UnicodeError, LookupError) as error:
            raise FileError(f"it cannot be decoded as {encoding} ({error})") from None
    from charset_normalizer import from_bytes

    # Numbers and separators are no language, so no text is too messy.
    best = from_bytes(
        raw,
        cp_isolation=_UNICODE + _CODE_PAGES,
        threshold=inf,
        preemptive_behaviour=False,
    ).best()
    if best is None:
        raise FileError("it is not a text file")
    return Text(str(best), best.encoding in _CODE_PAGES)


def read_text(path: Path, encoding: str | None = None) -> Text:
    """A text file, which may be compressed with gzip."""
    if path.stat().st_size <= MOST_TEXT:
        read_head(path, encoding)  # which refuses a binary file sooner
        if len(raw := _read_bytes(path, MOST_TEXT + 1)) <= MOST_TEXT:
            return decode(raw, encoding)
    raise FileError(f"it is larger than the limit of {MOST_TEXT // GIB} GiB for text")


def read_head(path: Path, encoding: str | None = None) -> str:
    """The first lines of a text file, to tell its kind by."""
    if not (raw := _read_bytes(path, HEAD_BYTES)):
        raise FileError("the file is empty")
    if len(raw) == HEAD_BYTES:
        # So that no letter is cut in two: after two bytes of ASCII, and a whole unit of UTF-32.
        ends = (i for i in range(HEAD_BYTES - 4, 0, -4) if max(raw[i - 2 : i]) < 128)
        raw = raw[: next(ends, 0)]
    head = decode(raw, encoding).content
    controls = re.findall(r"[\x00-\x08\x0e-\x19]", head[:4096].rstrip("\0"))
    if len(controls) > MOST_CONTROL_CHARACTERS * len(head[:4096]) + 1:
        raise FileError("it is not a text file")
    return head


def read_json(path: Path) -> Any:
    """The content of a JSON file."""
    text = read_text(path)
    text.check_names([text.content], "save it as UTF-8")
    try:
        return json.loads(text.content)
    except json.JSONDecodeError as error:
        raise FileError(
            f"line {error.lineno} is not valid JSON ({error.msg})"
        ) from None


def _read_bytes(path: Path, most: int) -> bytes:
    with path.open("rb") as file:
        if file.peek(2).startswith(GZIP_MARK):
            return gzip.GzipFile(fileobj=file).read(most)
        return file.read(min(most, path.stat().st_size))
