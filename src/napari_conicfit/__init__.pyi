from .core.errors import Cancelled as Cancelled
from .core.errors import FitError as FitError
from .detection.snap import snap as snap
from .geometry.conic import Conic as Conic
from .geometry.conic import Line as Line
from .geometry.ellipsoid import Ellipsoid as Ellipsoid
from .io.api.export import write_shapes as write_shapes
from .io.api.images import read_labels as read_labels
from .io.api.points import read_points as read_points
from .io.api.tables import read_table as read_table
from .io.api.tables import write_table as write_table
from .labels.pipeline.fit_labels import fit_labels as fit_labels
from .labels.pipeline.fit_labels import split_labels as split_labels
from .layers.adapters.fit_layer import fit_layer as fit_layer
from .layers.adapters.paint_layer import add_painted as add_painted
from .layers.annotate.annotator import Annotator as Annotator
from .layers.display.residuals import add_distances as add_distances
from .layers.display.showing import add_fits as add_fits
from .layers.display.showing import focus as focus
from .points.groups import fit_groups as fit_groups
from .solvers.api.ellipsoid_fit import EllipsoidFit as EllipsoidFit
from .solvers.api.single_curve import fit_conic as fit_conic
from .solvers.api.single_curve import fit_line as fit_line
from .solvers.api.single_ellipsoid import fit_ellipse as fit_ellipse
from .solvers.api.single_ellipsoid import fit_ellipsoid as fit_ellipsoid
from .table.painting import paint as paint

__version__: str
