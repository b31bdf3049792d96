"""What an annotation has besides its layer of clicks, as plain values and back."""

from typing import Any

from napari.layers import Points

from ....detection.examples import examples_from_bytes, examples_to_bytes
from ....detection.seeds import Seed
from ....study.annotation.click_state import Suggestion, Suggestions
from ....study.annotation.model import Annotation, SnapSettings
from ....study.project.values import File
from ...adapters.layer_state import id_of
from ...annotate.points_binding import read_clicks
from .layer_records import Record


def annotation_record(layer: Points, annotation: Annotation, accept: bool) -> Record:
    """The record of a layer's annotation. With `accept`, its current object is finished."""
    clicks = annotation.clicks
    suggestions = clicks.suggestions

    def plain(listed: tuple[Suggestion, ...]) -> list[list[Any]]:
        return [[x.object_id, x.seed.text()] for x in listed]

    examples = annotation.examples
    return {
        "layer": id_of(layer),
        "current": clicks.next_id if accept else clicks.current,
        "highest_id": clicks.highest_id,
        "hidden": plain(suggestions.hidden),
        "rejected": plain(suggestions.rejected),
        "min_score": suggestions.min_score,
        "first_found_id": suggestions.first_id,
        "options": dict(annotation.options),
        "snap": annotation.snap._asdict(),
        "examples": examples and File(examples_to_bytes(examples), ".examples"),
    }


def annotation_of(record: Record, layer: Points) -> Annotation:
    """The annotation that a record stands for, with the points of its layer."""

    def listed(name: str) -> tuple[Suggestion, ...]:
        seeds = ((int(i), Seed.read(text)) for i, text in record[name])
        return tuple(Suggestion(i, seed) for i, seed in seeds if seed is not None)

    clicks = read_clicks(layer)._replace(
        current=int(record["current"]),
        suggestions=Suggestions(
            listed("hidden"),
            listed("rejected"),
            float(record["min_score"]),
            record.get("first_found_id"),
        ),
        highest_id=int(record["highest_id"]),
    )
    examples = record["examples"]
    snap: dict[str, Any] = {
        k: tuple(v) if isinstance(v, list) else v for k, v in record["snap"].items()
    }
    return Annotation(
        clicks,
        dict(record["options"]),
        SnapSettings(**snap),
        examples and examples_from_bytes(examples.data),
    )
