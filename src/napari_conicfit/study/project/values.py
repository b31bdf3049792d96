"""Python values as strict JSON, with arrays as members of the archive.

What JSON lacks becomes an object whose "$" names its kind. docs/projects.md lists the kinds.
No kind names a class or holds code.
"""

import datetime
from enum import Enum
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.archive import ArchiveReader, ArchiveWriter
from ...core.arrays import is_lazy
from ...core.files import FileError
from ...core.layer_id import LayerId
from ...table.columns import bare

KIND = "$"
_PLAIN_KINDS = "biufcmMSU"  # of the dtypes that an .npy file holds without a pickle
_SINGLE = (str, bool, int, float, np.number, np.bool_, PurePath, Enum, datetime.date)


class File(NamedTuple):
    """Bytes that become a member of their own."""

    data: bytes
    ending: str


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) or (
        is_lazy(value) and not hasattr(value, "coords")
    )


def is_storable(value: Any, depth: int = 20) -> bool:
    """Whether a value would come back. Any other is written as its text."""
    if not depth:
        return False
    if isinstance(value, dict):
        return is_storable([*value, *value.values()], depth - 1)
    if isinstance(value, list | tuple):
        return all(is_storable(x, depth - 1) for x in value)
    if isinstance(value, np.ndarray):
        return value.dtype.kind in _PLAIN_KINDS or is_storable(
            value.tolist(), depth - 1
        )
    return value is None or isinstance(value, (*_SINGLE, pd.DataFrame))


def encode(value: Any, members: ArchiveWriter) -> Any:
    """The value as JSON can hold it."""
    if isinstance(value, Enum):
        value = value.value
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else {KIND: "float", "text": str(value)}
    if isinstance(value, LayerId):
        return {KIND: "layer", "id": value.unique_id}
    if isinstance(value, File):
        return {KIND: "file", "member": members.add_file(*value)}
    if isinstance(value, list):
        return [x if type(x) is str else encode(x, members) for x in value]
    if isinstance(value, tuple):
        return {KIND: "tuple", "items": encode(list(value), members)}
    if isinstance(value, dict):
        if all(isinstance(key, str) for key in value) and KIND not in value:
            return {key: encode(x, members) for key, x in value.items()}
        return {KIND: "dict", "items": encode(list(map(list, value.items())), members)}
    if isinstance(value, pd.DataFrame):
        return _encode_table(value, members)
    if _is_array(value):
        return _encode_array(value, members)
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, datetime.date):
        kind = "time" if isinstance(value, datetime.datetime) else "date"
        return {KIND: kind, "text": value.isoformat()}
    return str(value)


def _encode_array(array: Any, members: ArchiveWriter) -> dict[str, Any]:
    if np.dtype(array.dtype).kind not in _PLAIN_KINDS:
        items = encode(np.ravel(array).tolist(), members)
        return {KIND: "objects", "items": items, "shape": list(array.shape)}
    if np.ma.is_masked(array):
        parts = {"member": array.data, "mask": array.mask}
        return {KIND: "array"} | {k: members.add_array(x) for k, x in parts.items()}
    return {KIND: "array", "member": members.add_array(array)}


def _encode_table(table: pd.DataFrame, members: ArchiveWriter) -> dict[str, Any]:
    index = table.index
    is_counted = index.equals(pd.RangeIndex(len(table))) and index.name is None
    levels = () if is_counted else index.to_frame(index=False).items()
    # A member for each column would take far longer to write and to read.
    rows, is_float = bare(table), (table.dtypes == np.float64).to_numpy()
    floats = rows.iloc[:, is_float].to_numpy(float).T
    return {
        KIND: "table",
        "length": len(table),
        "floats": _encode_array(floats, members) if floats.size else None,
        "columns": [
            {"name": encode(name, members), "dtype": "float64"}
            if is_float[i] and floats.size
            else _encode_column(name, rows.iloc[:, i], members)
            for i, name in enumerate(rows.columns)
        ],
        "index": [
            _encode_column(name, values, members)
            for name, (_, values) in zip(index.names, levels, strict=False)
        ],
        "attrs": encode(table.attrs, members),
    }


def _encode_column(
    name: Any, values: pd.Series, members: ArchiveWriter
) -> dict[str, Any]:
    dtype = values.dtype
    column = {"name": encode(name, members), "dtype": str(dtype)}
    if isinstance(dtype, pd.CategoricalDtype):
        return column | {
            "values": encode(values.cat.codes.to_numpy(), members),
            "categories": _encode_column(None, dtype.categories.to_series(), members),
            "ordered": bool(dtype.ordered),
        }
    plain = (
        values.to_numpy() if isinstance(dtype, np.dtype) else values.to_numpy(object)
    )
    return column | {"values": encode(plain, members)}


def decode(value: Any, members: ArchiveReader) -> Any:
    """The value that `encode` was given."""
    if isinstance(value, list):
        return [x if type(x) is str else decode(x, members) for x in value]
    if not isinstance(value, dict):
        return value
    parts = {key: decode(x, members) for key, x in value.items()}
    match parts.get(KIND):
        case None:
            return parts
        case "float":
            return float(parts["text"])
        case "layer":
            return LayerId(str(parts["id"]))
        case "file":
            return File(
                members.read_file(parts["member"]), PurePath(parts["member"]).suffix
            )
        case "tuple":
            return tuple(parts["items"])
        case "dict":
            return dict(parts["items"])
        case "time":
            return pd.Timestamp(parts["text"])
        case "date":
            return datetime.date.fromisoformat(parts["text"])
        case "objects":
            items = np.fromiter(parts["items"], object, len(parts["items"]))
            return items.reshape(parts["shape"])
        case "array":
            array = members.read_array(parts["member"])
            if "mask" in parts:
                return np.ma.MaskedArray(array, members.read_array(parts["mask"]))
            return array
        case "table":
            return _decode_table(parts)
    raise FileError(f"it is damaged: {parts[KIND]!r} is no kind of value")


def _decode_table(parts: dict[str, Any]) -> pd.DataFrame:
    listed, index = parts["columns"], pd.RangeIndex(parts["length"])
    others = {i: _decode_column(x) for i, x in enumerate(listed) if "values" in x}
    in_floats = [i for i in range(len(listed)) if i not in others]
    floats = parts["floats"] if in_floats else np.empty((0, len(index)))
    levels = list(map(_decode_column, parts["index"]))
    if any(
        len(column) != len(index) for column in (*others.values(), *levels, floats.T)
    ):
        raise FileError("it is damaged: a table has columns of different lengths")
    table = pd.DataFrame(floats.T, index, in_floats, copy=False)
    if others:  # pandas 2 warns of a part that has no columns
        rest = pd.DataFrame(others, index, copy=False)
        table = pd.concat([table, rest], axis=1) if in_floats else rest
    table = table.iloc[:, np.argsort([*in_floats, *others])]
    if listed:
        table.columns = [column["name"] for column in listed]
    if levels:
        table.index = (
            pd.MultiIndex.from_arrays(levels) if levels[1:] else pd.Index(levels[0])
        )
    table.attrs = parts["attrs"]
    return table


def _decode_column(column: dict[str, Any]) -> pd.Series:
    values, name = column["values"], column["name"]
    if "categories" in column:
        categories = pd.Index(_decode_column(column["categories"]))
        return pd.Series(
            pd.Categorical.from_codes(values, categories, column["ordered"]), name=name
        )
    series = pd.Series(values, dtype=values.dtype, name=name)
    try:
        return series.astype(column["dtype"])
    except (TypeError, ValueError, ImportError):  # a type of another library
        return series
