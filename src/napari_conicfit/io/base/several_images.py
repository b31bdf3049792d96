"""One of the images, positions or arrays of a file that has several."""

from collections.abc import Sequence

from ...core.files import FileError

MOST_LISTED = 20


def distinct(names: Sequence[str | None]) -> list[str]:
    """Names that tell images apart. If these do not, each gets its number."""
    given = [(name or "").strip(" /") for name in names]
    if all(given) and len(set(given)) == len(given):
        return given
    return [f"{name} {i}".strip() for i, name in enumerate(given)]


def listed(names: Sequence[str]) -> str:
    """The first of some names, for a message."""
    return ", ".join(names[:MOST_LISTED]) + " and more" * (len(names) > MOST_LISTED)


def chosen(names: list[str], wanted: str | int | None, plural: str = "images") -> int:
    """The position of the image with a name, or else with a number from 0."""
    if not names:
        raise FileError("it holds no image")
    if wanted is None and len(names) == 1:
        return 0
    if isinstance(wanted, str) and wanted.strip("/") in names:
        return names.index(wanted.strip("/"))
    if str(wanted).isdecimal() and int(str(wanted)) < len(names):
        return int(str(wanted))
    cause = f"several {plural}" if wanted is None else f"no image {wanted!r}"
    raise FileError(
        f"it holds {cause}; add a name or a number from 0 to the path, or give it as dataset "
        f"(--dataset): {listed(names)}"
    )
