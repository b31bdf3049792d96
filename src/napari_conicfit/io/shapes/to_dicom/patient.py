"""What a SEG or an RTSTRUCT takes over from its series: the patient and the study."""

from contextlib import suppress
from copy import deepcopy

import pydicom
from pydicom.valuerep import DA, TM, validate_value

from ...formats.dicom.headers import Dataset

_PATIENT_GROUP, _TRIAL_GROUP = (
    0x0010,
    0x0012,
)  # the second also has the de-identification
_NOT_OF_THE_PATIENT = (
    "AnatomicalOrientationType ClinicalTrialCoordinatingCenterName ClinicalTrialSeriesID "
    "ClinicalTrialSeriesDescription IssuerOfClinicalTrialSeriesID"
)
_OF_THE_STUDY = (
    "StudyInstanceUID StudyDescription IssuerOfAccessionNumberSequence PhysiciansOfRecord "
    "NameOfPhysiciansReadingStudy ProcedureCodeSequence AdmittingDiagnosesDescription "
    "AdmissionID"
)
# These may be empty, but not missing, as anonymisers leave them (PS3.3 C.7.1.1, C.7.2.1).
_MAY_BE_EMPTY = (
    "PatientID PatientName PatientBirthDate PatientSex AccessionNumber StudyID StudyDate "
    "StudyTime ReferringPhysicianName"
)
_SO_FOR_AN_ANIMAL = (
    "PatientBreedDescription PatientBreedCodeSequence BreedRegistrationSequence "
    "ResponsiblePerson ResponsibleOrganization PatientSexNeutered"
)


def patient_and_study(header: Dataset) -> Dataset:
    """A copy of those attributes of a header. A malformed value is left out, or empty."""
    copy = pydicom.Dataset()
    wanted = f"{_OF_THE_STUDY} {_MAY_BE_EMPTY}".split()
    for tag in header.keys():  # noqa: SIM118 (iterating the dataset would parse all)
        keyword = pydicom.datadict.keyword_for_tag(tag)
        is_of_patient = tag.group in (_PATIENT_GROUP, _TRIAL_GROUP) and tag.element
        if keyword in wanted or (
            is_of_patient and keyword not in _NOT_OF_THE_PATIENT.split()
        ):
            with suppress(ValueError):
                copy.add(_well_formed(deepcopy(header[tag])))
    is_animal = (
        "PatientSpeciesDescription" in copy or "PatientSpeciesCodeSequence" in copy
    )
    for keyword in f"{_MAY_BE_EMPTY} {_SO_FOR_AN_ANIMAL * is_animal}".split():
        if keyword not in copy:
            setattr(copy, keyword, None)
    return copy


def _well_formed(element: pydicom.DataElement) -> pydicom.DataElement:
    """The element as the standard wants it, or a ValueError."""
    if element.VM != 1:
        return element
    text = str(element.value)
    if element.VR == "DA":
        element.value = f"{DA(text):%Y%m%d}".zfill(8)
    elif element.VR == "TM":
        element.value = str(TM(text.replace(":", "")))
    elif element.VR in ("AS", "CS", "DS", "IS"):
        validate_value(element.VR, text, pydicom.config.RAISE)
    if element.keyword == "PatientSex" and text not in ("M", "F", "O"):
        raise ValueError("It is none of the values that the standard lists.")
    return element
