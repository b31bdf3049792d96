"""Keeps out of projects what plainly names a patient, even if a script put it on a layer."""

import re
from typing import Any

_PATIENT_GROUP = 0x0010  # of DICOM's tags
_IDENTIFYING = re.compile(
    r"patients?(name|id|birth|mother|address|telephone)|otherpatient|issuerofpatient"
    r"|accessionnumber|^(0x|x)?(0010[0-9a-f]{4}|00080050)$"
)
# A line of a header as text, as ImageJ, pydicom and DCMTK print it, or in XML.
_IN_TEXT = re.compile(
    r"\b0010[,|] ?[0-9a-f]{4}\b|patient'?s?[ _]?(name|id|birth\w*)\W{0,2}\s*[:=>]",
    re.IGNORECASE,
)


def _identifies(key: object) -> bool:
    """Whether a key is such a DICOM keyword or tag, in any spelling."""
    if isinstance(key, int):
        return key >> 16 == _PATIENT_GROUP
    return bool(_IDENTIFYING.search(re.sub(r"[\W_]", "", str(key).lower())))


def without_identifiers(value: Any) -> Any:
    """The value without such entries at any depth, and with any header as text emptied."""
    if isinstance(value, str | bytes) and _IN_TEXT.search(str(value)):
        return value[:0]
    if isinstance(value, dict):
        return {
            k: without_identifiers(x) for k, x in value.items() if not _identifies(k)
        }
    if type(value) in (list, tuple):
        return type(value)(map(without_identifiers, value))
    return value
