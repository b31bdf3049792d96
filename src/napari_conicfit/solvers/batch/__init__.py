"""The records that all solvers share: methods, options, groups of points and fits."""
