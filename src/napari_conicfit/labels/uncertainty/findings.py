"""What the statuses and standard errors of fits to labels are judged from."""

from typing import NamedTuple

from ...core.arrays import Array
from ...solvers.batch.fits import Fits
from .calibration import Calibration
from .evidence import Evidence


class Findings(NamedTuple):
    """All that is known of the `auto` fits to labels."""

    fits: Fits
    direct: Fits  # before the unseen part was restored
    evidence: Evidence  # on those
    rough: Array  # from 0 where voxels explain the outline, to 1 where they may not
    seen: Array  # their `seen_share`
    coverage: Array
    ran_away: Array  # whether the faces alone gave no ellipsoid of about their size
    constants: Calibration

    def take(self, rows: Array) -> "Findings":
        """The findings on some of the objects."""
        records = self.fits.take(rows), self.direct.take(rows), self.evidence.take(rows)
        arrays = (
            self.rough[rows],
            self.seen[rows],
            self.coverage[rows],
            self.ran_away[rows],
        )
        return Findings(*records, *arrays, self.constants)
