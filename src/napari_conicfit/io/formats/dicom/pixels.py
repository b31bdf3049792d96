"""The values of DICOM frames: decoded, and scaled to the modality's unit."""

import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pydicom
from pydicom import uid

from ....core.arrays import Array
from ....core.files import FileError, one_line, require
from ....core.looks_like_labels import sample_rows, why_no_mask
from .frames import Frame, first_item, frame_count, numbers
from .headers import Dataset, read_dataset

_PIXEL_DATA = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_DEFLATED_FRAMES = uid.UID("1.2.840.10008.1.2.8.1")
# Their values are measures, and MONOCHROME1 says only how to show them (PS3.3 C.7.6.3.1.2).
_QUANTITATIVE = ("CT", "PT", "NM", "MR", "RTDOSE")
_MAPPED_RANGE = "RealWorldValueFirstValueMapped", "RealWorldValueLastValueMapped"
_LUMA = (0.299, 0.587, 0.114)  # of ITU-R BT.601


def decoded(frames: Sequence[Frame]) -> Iterator[tuple[int, Array]]:
    """The position of each frame in `frames`, with its stored values, file by file."""
    by_file: dict[str, list[int]] = {}
    for i, frame in enumerate(frames):
        by_file.setdefault(frame.header.filename, []).append(i)
    for path, positions in by_file.items():
        try:
            planes = _decode(read_dataset(path, with_pixels=True))
        except FileError as error:
            if len(by_file) == 1:
                raise
            raise FileError(f"{Path(path).name}: {error}") from None
        yield from ((i, planes[frames[i].number]) for i in positions)


def _decode(dataset: Dataset) -> Array:
    """(frames, rows, columns), and RGB if it is in colour."""
    if not any(x in dataset for x in _PIXEL_DATA):
        raise FileError("the file is truncated or incomplete: it has no pixels")
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in uid.MPEGTransferSyntaxes:
        raise FileError(
            "it is a video; export it from the scanner as uncompressed DICOM"
        )
    shape = [frame_count(dataset), dataset.Rows, dataset.Columns]
    if (samples := dataset.get("SamplesPerPixel", 1)) > 1:
        shape.append(samples)
    try:
        if syntax == _DEFLATED_FRAMES or (
            syntax == uid.RLELossless and dataset.BitsAllocated == 1
        ):
            return _unpacked(dataset, syntax).reshape(shape)
        if syntax not in uid.AllTransferSyntaxes:
            raise _unknown_compression(syntax)
        try:
            planes = pydicom.pixels.pixel_array(dataset, allow_excess_frames=False)
        except RuntimeError:  # none of pydicom's own plugins takes it
            planes = _by_imagecodecs(dataset)
        return planes.reshape(shape)
    except FileError:
        raise
    except Exception as error:  # each codec fails in its own way
        raise FileError(
            f"its pixels are truncated or damaged ({one_line(error)[:200]})"
        ) from error


def _unknown_compression(syntax: uid.UID) -> FileError:
    return FileError(
        f"its compression, {syntax.name}, is not supported; export it uncompressed"
    )


def _unpacked(dataset: Dataset, syntax: uid.UID) -> Array:
    """Deflated frames (PS3.5 8.2.16) and single bits in RLE (PS3.5 G.2), as SEGs have them."""
    size = dataset.Rows * dataset.Columns * dataset.get("SamplesPerPixel", 1)
    letter = "i" if dataset.get("PixelRepresentation") else "u"
    kind = f"<{letter}{max(dataset.BitsAllocated // 8, 1)}"
    planes = []
    for stream in pydicom.encaps.generate_frames(
        dataset.PixelData, number_of_frames=frame_count(dataset)
    ):
        if syntax == _DEFLATED_FRAMES:
            content = zlib.decompressobj(-zlib.MAX_WBITS).decompress(stream, 8 * size)
        else:  # one segment, behind a header of 64 bytes
            codecs = require("imagecodecs", "A SEG in RLE")
            content = codecs.dicomrle_decode(stream, "u1")
        values = np.frombuffer(content, kind)
        # Some programs give each bit a byte.
        is_packed = dataset.BitsAllocated == 1 and len(values) < size
        planes.append(
            (np.unpackbits(values, bitorder="little") if is_packed else values)[:size]
        )
    return np.stack(planes)


def _by_imagecodecs(dataset: Dataset) -> Array:
    """Lossless and 12-bit JPEG, which many archives use, and other codecs' leftovers."""
    syntax = dataset.file_meta.TransferSyntaxUID
    codecs = require("imagecodecs", syntax.name)
    options = {}
    if syntax in uid.JPEG2000TransferSyntaxes:
        decode = codecs.jpeg2k_decode
    elif syntax in uid.JPEGLSTransferSyntaxes:
        decode = codecs.jpegls_decode
    elif syntax in uid.JPEGTransferSyntaxes:
        decode = codecs.jpeg8_decode
        if dataset.PhotometricInterpretation == "RGB":
            options = {"colorspace": "RGB", "outcolorspace": "RGB"}
    else:
        raise _unknown_compression(syntax)
    streams = pydicom.encaps.generate_frames(
        dataset.PixelData, number_of_frames=frame_count(dataset)
    )
    planes = np.stack([decode(stream, **options) for stream in streams])
    if dataset.get("PixelRepresentation") == 1 and planes.dtype.kind == "u":
        unused = 8 * planes.itemsize - dataset.BitsStored
        return (planes << unused).view(f"i{planes.itemsize}") >> unused
    return planes


def values_of(frames: Sequence[Frame]) -> tuple[Array, list[str]]:
    """The frames as one array, each with its own slope and intercept, and notes."""
    stack: Array | None = None
    for i, plane in decoded(frames):
        plane = _brighter_is_higher(plane, frames[i].header)
        if frames[i].header.get("ModalityLUTSequence"):
            plane = pydicom.pixels.apply_modality_lut(plane, frames[i].header)
        if stack is None:
            stack = np.empty((len(frames), *plane.shape), plane.dtype.newbyteorder("="))
        stack = stack.astype(np.promote_types(stack.dtype, plane.dtype), copy=False)
        stack[i] = plane
    assert stack is not None
    header = frames[0].header
    kind = header.get("PhotometricInterpretation")
    if kind == "PALETTE COLOR" and why_no_mask(sample_rows(stack)):
        colours = pydicom.pixels.apply_color_lut(
            np.arange(int(stack.max()) + 1), header
        )
        brightness = np.rint(colours[:, :3] @ _LUMA).astype(colours.dtype)
        return brightness[stack], ["its palette's colours are read as their brightness"]
    notes = []
    if _is_negative(header):
        notes.append("it is stored as a negative, and read as it is shown")
    elif kind == "MONOCHROME1":
        notes.append(
            "it asks to be shown as a negative, and is read with its own values"
        )
    if header.get("SOPClassUID") == uid.ParametricMapStorage:
        return _real_world_values(stack, frames, notes), notes
    return (stack if stack.ndim > 3 else _rescaled(stack, frames)), notes


def _is_negative(header: Dataset) -> bool:
    """Whether it is a picture whose lowest values are its brightest."""
    return header.get("PhotometricInterpretation") == "MONOCHROME1" and not (
        header.get("Modality") in _QUANTITATIVE
        or header.get("RescaleType") == "HU"
        or header.get("SOPClassUID") == uid.ParametricMapStorage
    )


def _brighter_is_higher(plane: Array, header: Dataset) -> Array:
    if not _is_negative(header):
        return plane
    if plane.dtype.kind == "u":
        return plane ^ plane.dtype.type(2**header.BitsStored - 1)
    return ~plane if plane.dtype.kind == "i" else -plane


def _scaling(frame: Frame) -> tuple[float, float]:
    """The slope and the intercept (PS3.3 C.11.1)."""
    if frame.header.get("ModalityLUTSequence"):
        return 1, 0
    group = "PixelValueTransformationSequence"
    slope = frame.header.get("DoseGridScaling") or frame.get(group, "RescaleSlope")
    pair = numbers([slope or 1, frame.get(group, "RescaleIntercept") or 0], 2)
    if pair is None:
        raise FileError("it is damaged: its Rescale Slope or Intercept is no number")
    return pair[0], pair[1]


def _rescaled(stack: Array, frames: Sequence[Frame]) -> Array:
    """Whole numbers stay whole, in the smallest type that holds them."""
    scalings = np.array(list(map(_scaling, frames)))
    if (scalings == (1, 0)).all():
        return stack
    ends = np.outer(scalings[:, 0], [stack.min(), stack.max()]) + scalings[:, 1:]
    fitting = [x for x in (np.int16, np.int32) if np.abs(ends).max() <= np.iinfo(x).max]
    is_whole = stack.dtype.kind != "f" and not (scalings % 1).any()
    result = np.empty(stack.shape, fitting[0] if is_whole and fitting else float)
    for out, plane, (slope, intercept) in zip(result, stack, scalings, strict=True):
        out[...] = plane * slope + intercept
    return result


def _real_world_values(
    stack: Array, frames: Sequence[Frame], notes: list[str]
) -> Array:
    """Those of a parametric map (PS3.3 C.7.6.16.2.11), and NaN for what is not mapped."""
    result = np.full(stack.shape, np.nan)
    quantities: dict[str, None] = {}
    for out, plane, frame in zip(result, stack, frames, strict=True):
        if not (mappings := frame.items("RealWorldValueMappingSequence")):
            slope, intercept = _scaling(frame)
            out[...] = plane * slope + intercept
        # Items with one label are pieces of one function. Others are other quantities.
        for x in (
            x for x in mappings if x.get("LUTLabel") == mappings[0].get("LUTLabel")
        ):
            low, high = (
                x.get(f"DoubleFloat{keyword}", x.get(keyword))
                for keyword in _MAPPED_RANGE
            )
            is_mapped = (plane >= low) & (plane <= high)
            values = plane[is_mapped]
            if "RealWorldValueLUTData" in x:
                out[is_mapped] = np.ravel(x.RealWorldValueLUTData)[
                    values.astype(int) - low
                ]
            else:
                out[is_mapped] = (
                    values * x.RealWorldValueSlope + x.RealWorldValueIntercept
                )
            unit = first_item(x, "MeasurementUnitsCodeSequence").get("CodeValue", "")
            quantities[f"{x.get('LUTLabel', '')} ({unit})"] = None
    if quantities:
        notes.append(f"its values are {' and '.join(quantities)}")
    return result
