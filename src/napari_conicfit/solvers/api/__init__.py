"""The public functions for points: their checks, and the choice of estimator."""
