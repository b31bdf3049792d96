"""What file names say: which labels are of which image, and each case's name and group."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Container, Mapping, Sequence
from datetime import date
from fnmatch import fnmatchcase
from itertools import count
from pathlib import PurePath

from ...io.api.image_formats import split_dataset
from .listing import Listed

_LABEL_WORDS = {"label", "labels", "mask", "masks", "seg", "segmentation", "gt"}
_ROLE_WORDS = _LABEL_WORDS | {"image", "images", "img", "raw", "cp"}
Pair = tuple[Listed | None, Listed | None]  # an image and its labels


def _words(text: str) -> list[str]:
    return re.findall(r"[0-9]+|[^\W\d_]+", text)


def _folders(listed: Listed) -> tuple[str, ...]:
    return PurePath(split_dataset(listed.path)[0]).parent.parts[1:]


def _key(listed: Listed, depth: int, left_out: Collection[str]) -> tuple[str, ...]:
    """The words of a name and of its nearest folders, without those that say its role."""
    folders = [x for x in _folders(listed) if x.lower() not in _ROLE_WORDS]
    text = " ".join([*(folders[-depth:] if depth else ()), listed.name]).lower()
    words = (x.lstrip("0") or "0" for x in _words(text))
    return tuple(x for x in words if x not in left_out)


def _shared_words(files: Sequence[Listed]) -> set[str]:
    """Those in every name. Of one file, that would be all."""
    names = [set(_key(x, 0, ())) for x in files]
    return set.intersection(*names) if len(names) > 1 else set()


def are_labels(listed: Listed) -> bool:
    """Whether a file's name or its folder calls it a mask."""
    words = _words(" ".join([*_folders(listed)[-1:], listed.name]).lower())
    return not _LABEL_WORDS.isdisjoint(words)


def paired(images: Sequence[Listed], labels: Sequence[Listed]) -> list[Pair]:
    """Each image with the labels of its name, and then the labels that have no image.

    Names that differ only in a word like "mask", or in what all of their kind share, count as
    the same. Where several files have one name, their folders decide.
    """
    paths = {x.path for x in labels}
    images = [x for x in images if x.path not in paths]
    if len(images) == len(labels) == 1:
        return [(images[0], labels[0])]
    partners: dict[Listed, Listed] = {}
    shared = _shared_words(images) ^ _shared_words(labels)
    for left_out in ((), _ROLE_WORDS, _ROLE_WORDS | shared):
        for depth in range(3):

            def key(
                x: Listed, depth: int = depth, out: Collection[str] = left_out
            ) -> object:
                return _key(x, depth, out)

            taken = set(partners.values())
            free = _unique([x for x in labels if x not in taken], key)
            for name, image in _unique(
                [x for x in images if x not in partners], key
            ).items():
                if name in free:
                    partners[image] = free[name]
    taken = set(partners.values())
    return [
        *((image, partners.get(image)) for image in images),
        *((None, x) for x in labels if x not in taken),
    ]


def _unique(
    files: list[Listed], key: Callable[[Listed], object]
) -> dict[object, Listed]:
    keys = list(map(key, files))
    counts = Counter(keys)
    return {k: x for k, x in zip(keys, files, strict=True) if counts[k] == 1}


def distinct_names(files: Sequence[Listed], taken: Collection[str]) -> list[str]:
    """The files' names, with as many of their folders as tell them apart, or else a count."""
    names = [x.name for x in files]
    for depth in range(1, 8):
        counts = Counter([*names, *taken])
        parents = Counter(
            (x, _folders(file)) for x, file in zip(names, files, strict=True)
        )
        for i, file in enumerate(files):
            if counts[names[i]] > parents[names[i], _folders(file)]:
                names[i] = "/".join([*_folders(file)[-depth:], file.name])
    used = set(taken)
    for i, name in enumerate(names):
        names[i] = free_name(name, used)
        used.add(names[i])
    return names


def date_in(text: str) -> str:
    """The first date like 2025-01-10 in a name; else empty."""
    match = re.search(r"(?<![0-9])[0-9]{4}-[0-9]{2}-[0-9]{2}(?![0-9])", text)
    try:
        return date.fromisoformat(match[0]).isoformat() if match else ""
    except ValueError:
        return ""


def free_name(wanted: str, taken: Container[str]) -> str:
    """A name, with a count behind it if it is taken."""
    names = (f"{wanted} ({i})" if i > 1 else wanted for i in count(1))
    return next(name for name in names if name not in taken)


def groups_by_pattern(
    paths: Mapping[str, str], patterns: Mapping[str, str | Sequence[str]]
) -> dict[str, str]:
    """By case, the first group with a pattern for its name, or for that behind its folder."""
    if not isinstance(patterns, Mapping):
        raise TypeError('groups must be a dict of patterns, like {"control": "ctrl*"}.')
    groups: dict[str, str] = {}
    for group, given in patterns.items():
        for pattern in [given] if isinstance(given, str) else given:
            matches = [
                name
                for name, path in paths.items()
                if name == pattern
                or fnmatchcase(name, pattern)
                or ("/" in pattern and fnmatchcase(_behind_folder(path), pattern))
            ]
            if not matches:
                example = f"; one is called {next(iter(paths))!r}" if paths else ""
                raise ValueError(f"No case matches {pattern!r}{example}.")
            groups = dict.fromkeys(matches, str(group)) | groups
    return groups


def _behind_folder(path: str) -> str:
    return "/".join([*_folders(Listed(path))[-1:], Listed(path).name])


def guessed_groups(paths: Mapping[str, str]) -> dict[str, str]:
    """By case, the folder or the word of its name that parts the cases into few groups.

    Each group has two cases or more. It is empty if nothing does that.
    """
    files = list(map(Listed, paths.values()))
    candidates = [
        ["".join(_folders(x)[-depth : 1 - depth or None]) for x in files]
        for depth in (1, 2)
    ]
    words = [[w for w in _words(x.name) if not w.isdigit()] for x in files]
    parts = [re.split(r"[\s_-]+", x.name)[:-1] for x in files]
    # Without the count at its end, "drug_10uM_3" is another group than "drug_1uM_3".
    candidates.append([re.sub(r"[\W_]*[0-9]+$", "", x.name) for x in files])
    for pieces in (parts, words):
        candidates += map(list, zip(*pieces, strict=False))
    for groups in candidates:
        counts = Counter(groups)
        is_named = all(x and not x.isdigit() for x in counts)
        if len(counts) > 1 and min(counts.values()) > 1 and is_named:
            return dict(zip(paths, groups, strict=True))
    return {}
