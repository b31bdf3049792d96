"""Some of a layer's clicks, with all that their fits depend on."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.space import Space
from ...core.tasks import Monitor
from ...detection.fit_clicks import fit_clicks
from ...detection.seeds import Seed
from ...table.members import remember_members


class Clicks(NamedTuple):
    """They are copies, so any thread may fit them."""

    points: Array
    ids: Array
    snaps: Array  # the text of each point; see `Seed`
    used: Array  # which of the layer's points they are
    space: Space
    options: dict[str, Any]

    def fit(self, monitor: Monitor) -> pd.DataFrame:
        """A row for each object."""
        members = np.zeros(len(self.used), np.int32)
        table, members[self.used] = fit_clicks(
            self.points, self.ids, self.snaps, self.space, monitor, **self.options
        )
        remember_members(table, members)
        return table

    def waiting(self) -> dict[int, Seed]:
        """The seeds that are new, or have moved since their snap."""
        seeds = {
            int(i): Seed.read(self.snaps[i]) for i in np.flatnonzero(self.snaps != "")
        }
        return {
            i: s
            for i, s in seeds.items()
            if s and not s.is_for(self.points[i], self.space)
        }

    def equals(self, other: "Clicks | None") -> bool:
        """Whether both have the same fits."""
        return (
            other is not None
            and (self.space, self.options.keys()) == (other.space, other.options.keys())
            and all(self.options[name] is other.options[name] for name in self.options)
            and all(map(np.array_equal, self[:3], other[:3]))
        )
