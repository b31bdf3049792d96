"""An `Annotation` as plain values, and the annotation that those stand for."""

from typing import Any

from ...detection.examples import examples_from_bytes, examples_to_bytes
from ...detection.seeds import Seed, read_seeds
from ..annotation.click_state import ClickState, Suggestion, Suggestions
from ..annotation.model import Annotation, SnapSettings
from .values import File

Record = dict[str, Any]


def record_without_points(annotation: Annotation, accept: bool) -> Record:
    """What a layer of clicks does not hold. With `accept`, the current object is finished."""
    clicks, examples = annotation.clicks, annotation.examples
    suggestions = clicks.suggestions

    def plain(listed: tuple[Suggestion, ...]) -> list[list[Any]]:
        return [[x.object_id, x.seed.text()] for x in listed]

    return {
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


def annotation_with_points(record: Record, clicks: ClickState) -> Annotation:
    """The annotation of `record_without_points`, with the points of some clicks."""

    def listed(name: str) -> tuple[Suggestion, ...]:
        seeds = ((int(i), Seed.read(text)) for i, text in record[name])
        return tuple(Suggestion(i, seed) for i, seed in seeds if seed is not None)

    clicks = clicks._replace(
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


def whole_record(annotation: Annotation, accept: bool) -> Record:
    """The record of an annotation that has no layer, as that of a case."""
    clicks = annotation.clicks
    return record_without_points(annotation, accept) | {
        "points": clicks.points,
        "features": clicks.features,
        "snaps": [seed.text() if seed else "" for seed in clicks.seeds],
    }


def whole_annotation(record: Record) -> Annotation:
    """The annotation that `whole_record` was given."""
    seeds = read_seeds(record["snaps"])
    clicks = ClickState(record["points"], record["features"], seeds, current=0)
    return annotation_with_points(record, clicks)
