"""Fit ellipses and ellipsoids to labels and points, in napari and in scripts.

The public names are listed in `__init__.pyi` and loaded on first use, so importing the
package loads neither napari, Qt nor numba.
"""

import lazy_loader

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
