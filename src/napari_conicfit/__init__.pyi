from .errors import Cancelled as Cancelled
from .errors import FitError as FitError
from .geometry.conic import Conic as Conic
from .geometry.conic import Line as Line
from .geometry.ellipsoid import Ellipsoid as Ellipsoid
from .io.images import read_labels as read_labels
from .io.points import read_points as read_points
from .io.shapes.export import write_shapes as write_shapes
from .io.tables import read_table as read_table
from .io.tables import write_table as write_table
from .layers.clicks.annotator import Annotator as Annotator
from .layers.display.residuals import add_distances as add_distances
from .layers.display.showing import add_fits as add_fits
from .layers.display.showing import focus as focus
from .layers.fit import fit_layer as fit_layer
from .layers.painted import add_painted as add_painted
from .measure.edges.clicks import snap as snap
from .measure.labels.images import fit_labels as fit_labels
from .measure.labels.images import split_labels as split_labels
from .measure.points.groups import fit_groups as fit_groups
from .measure.table.painting import paint as paint
from .solvers.engine.curves import fit_conic as fit_conic
from .solvers.engine.curves import fit_line as fit_line
from .solvers.engine.ellipsoids import fit_ellipse as fit_ellipse
from .solvers.engine.ellipsoids import fit_ellipsoid as fit_ellipsoid
from .solvers.engine.fitted import EllipsoidFit as EllipsoidFit

__version__: str
