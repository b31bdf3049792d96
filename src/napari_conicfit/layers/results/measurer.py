"""Keeps the `measured` columns of a result up to date with its fits and with other layers."""

from collections.abc import Callable, Hashable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from napari.layers import Layer

from ...analysis.intensities import intensity_columns
from ...analysis.locate import inside_columns
from ...analysis.tracking.track import tracks_among
from ...core.errors import FitError
from ...core.layer_id import LayerId
from ...core.tasks import Monitor
from ...study.result_model import Measurements, ResultModel
from ..adapters.in_table_world import channels_in_table, points_in_table
from ..adapters.layer_state import id_of
from ..workspace.fit_layer import channels_for
from ..workspace.workspace import Workspace

Work = Callable[[Monitor], dict[str, Any]]


class Plan(NamedTuple):
    """One measurement, as things are now."""

    options: object
    inputs: dict[Hashable, Hashable]  # what it reads, but for what has been deleted
    prepare: Callable[[], Work]  # for the GUI thread; what it returns is for any


class Measurer:
    """Makes the `measurements` of one `ResultModel`. `model_with` finds another by its key.

    Columns that no longer hold are dropped at once, and come back when they are ready. Those
    of a layer that is deleted, or missing from a project, stay until the fits change.

    Attributes
    ----------
    given_plans : callable or None
        What gives the measurements in place of the model's own, as a study's recipe does.
    """

    def __init__(
        self,
        workspace: Workspace,
        model: ResultModel,
        model_with: Callable[[str], ResultModel | None],
    ) -> None:
        self._workspace = workspace
        self._model = model
        self._model_with = model_with
        self.task = workspace.new_task()
        self.given_plans: Callable[[], dict[str, Plan]] | None = None
        # By measurement, its options and inputs: of those that are done, and of those that are
        # running or have failed.
        self._made_from: dict[str, tuple[object, dict[Hashable, Hashable]]] = {}
        self._attempted: dict[str, tuple[object, dict[Hashable, Hashable]]] = {}
        self._attempted_for: pd.DataFrame | None = None

    def measure(self, **changes: Any) -> None:
        """Change some of the `Measurements`, and make them afresh."""
        workspace, model = self._workspace, self._model
        if "image" in changes:
            images = workspace.layers.present([changes["image"]])
            changes["channels"] = tuple(map(id_of, channels_for(images)))
        parts = {"image": "intensities", "inner": "counts", "tracking": "tracks"}
        again = {parts.get(name) for name in changes}
        with workspace.batch():
            model.measurements = model.measurements._replace(**changes)
            model.measured = {k: x for k, x in model.measured.items() if k not in again}
            self._attempted_for = None
            workspace.notify()

    def trust(self) -> None:
        """Note that the model has other objects now, whose columns hold."""
        self.task.cancel()
        self._made_from, self._attempted_for = {}, None

    def distrust(self) -> None:
        """Note that the columns which the model has may not be of the layers as they are."""
        self._made_from = {name: (x.options, {}) for name, x in self._plans().items()}

    def inner_objects(self, inner: LayerId | str) -> Any:
        """What is counted in the fits: points in their world, or another result's rows."""
        layers, model = self._workspace.layers, self._model
        if isinstance(inner, LayerId):
            if (layer := layers.get(inner)) is not None:
                return points_in_table(layer, model.table, layers.get(model.source))
        elif (other := self._model_with(inner)) is not None:
            if other.stale:
                raise FitError(f"The fits of {other.name!r} are out of date.")
            return other.table[~other.excluded]
        raise FitError("The layer that was counted has been deleted.")

    def update(self) -> None:
        """Drop the columns that no longer hold, and measure what is missing."""
        model, plans = self._model, self._plans()
        valid = {
            k: x for k, x in model.measured.items() if self._holds(k, plans.get(k))
        }
        if len(valid) < len(model.measured):
            model.measured = valid
        wanted = {
            k: x[:2] for k, x in plans.items() if k not in valid and not model.stale
        }
        if model.table is self._attempted_for and wanted == self._attempted:
            return
        self._attempted, self._attempted_for = wanted, model.table
        self.task.cancel()
        works, failures = {}, []
        for name in wanted:
            try:
                works[name] = plans[name].prepare()
            except ValueError as error:
                failures.append(f"No {name}: {error}")
        model.measure_message = " ".join(failures)
        if works:
            read = [x for name in works for x in wanted[name][1] if type(x) is LayerId]
            self.task.start(partial(_run, works), self._arrived)
            self._workspace.revisions.read_if_quick(
                self._workspace.layers.present(read)
            )

    def _holds(self, name: str, plan: Plan | None) -> bool:
        """Columns that came with the model, as from a project, hold at first sight."""
        if plan is None:
            return False
        options, inputs = self._made_from.setdefault(name, plan[:2])
        return plan.options == options and plan.inputs.items() <= inputs.items()

    def _arrived(self, future: Future[dict[str, pd.DataFrame | str]]) -> None:
        model, failures, done = self._model, [], dict(self._model.measured)
        for name, part in future.result().items():
            if isinstance(part, str):
                failures.append(f"No {name}: {part}")
            else:
                done[name], self._made_from[name] = part, self._attempted.pop(name)
        model.measure_message = " ".join([model.measure_message, *failures]).strip()
        model.measured = {name: done[name] for name in self._plans() if name in done}

    def _plans(self) -> dict[str, Plan]:
        if self.given_plans is not None:
            return self.given_plans()
        asked = self._model.measurements
        plans = {}
        if asked.image is not None:
            plans["intensities"] = self._plan_intensities(asked)
        if asked.inner is not None:
            plans["counts"] = self._plan_counts(asked.inner)
        if asked.tracking is not None:
            plans["tracks"] = self._plan_tracks(asked.tracking)
        return plans

    def _input(self, layer: Layer) -> Hashable:
        revision = self._workspace.revisions.of(layer)
        return revision.data, revision.place

    def _plan_intensities(self, asked: Measurements) -> Plan:
        layers, model = self._workspace.layers, self._model
        image, channels = layers.get(asked.image), layers.present(asked.channels)

        def prepare() -> Work:
            if image is None:
                raise FitError("Their image has been deleted. Choose another.")
            table, name = model.table, image.name
            placed = channels_in_table(channels, table, layers.get(model.source))
            return lambda monitor: {
                **intensity_columns(
                    table, placed, asked.shell, asked.subtract_background, monitor
                ),
                "image": [name] * len(table),
            }

        # The names are those of the column `image`, and the ends of the others' headings.
        inputs: dict[Hashable, Hashable] = {
            id_of(x): (self._input(x), x.name) for x in channels
        }
        return Plan(
            (asked.image, asked.shell, asked.subtract_background), inputs, prepare
        )

    def _plan_counts(self, inner: LayerId | str) -> Plan:
        inputs: dict[Hashable, Hashable] = {}
        if isinstance(inner, LayerId):
            if (layer := self._workspace.layers.get(inner)) is not None:
                inputs[inner] = self._input(layer)
        elif (other := self._model_with(inner)) is not None:
            inputs[inner] = other.digest, other.excluded.tobytes(), other.stale

        def prepare() -> Work:
            return partial(inside_columns, self.inner_objects(inner), self._model.table)

        return Plan(inner, inputs, prepare)

    def _plan_tracks(self, options: dict[str, Any]) -> Plan:
        model = self._model

        def prepare() -> Work:
            table, kept = model.table, ~model.set_aside

            return partial(tracks_among, table, kept, options)

        return Plan(options, {"excluded": model.set_aside.tobytes()}, prepare)


def _run(works: dict[str, Work], monitor: Monitor) -> dict[str, Any]:
    """The columns of each measurement, or why it has failed."""
    parts: dict[str, Any] = {}
    for i, (name, work) in enumerate(works.items()):
        try:
            parts[name] = pd.DataFrame(work(monitor.stage(i, len(works))))
        except (ValueError, OSError, MemoryError) as error:
            parts[name] = str(error) or "There is not enough memory."
    return parts
