"""An annotation with its layer of clicks, as plain values and back."""

from napari.layers import Points

from ....study.annotation.model import Annotation
from ....study.project import annotation_records
from ...adapters.layer_state import id_of
from ...annotate.points_binding import read_clicks
from .layer_records import Record


def annotation_record(layer: Points, annotation: Annotation, accept: bool) -> Record:
    """The record of a layer's annotation. With `accept`, its current object is finished."""
    record = annotation_records.record_without_points(annotation, accept)
    return record | {"layer": id_of(layer)}


def annotation_of(record: Record, layer: Points) -> Annotation:
    """The annotation that a record stands for, with the points of its layer."""
    return annotation_records.annotation_with_points(record, read_clicks(layer))
