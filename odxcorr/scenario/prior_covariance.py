"""Checking a covariance matrix that a scenario gives for a prior."""

from collections.abc import Sequence

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats, matrix_root
from odxcorr.diagnostics import Diagnostic
from odxcorr.scenario.document import Document, Key

_NOT_DEFINITE = "not positive semi-definite: its correlation matrix has the eigenvalue {:.2g}"
_BEYOND_ROUNDING = -0.01


def is_square_or_triangle(rows: Sequence[Sequence[float]], size: int) -> bool:
    """Tell whether there are `size` rows, either whole or up to the diagonal."""
    return [len(row) for row in rows] in ([size] * size, list(range(1, size + 1)))


def padded(rows: Sequence[Sequence[float]]) -> Floats:
    """Return rows as a matrix, with zeros at the end of the short ones."""
    width = max(map(len, rows))
    return np.array([[*row, *[0.0] * (width - len(row))] for row in rows])


def symmetric(document: Document, key: Key, rows: Sequence[Sequence[float]]) -> Floats:
    """Return the matrix of whole rows or of a lower triangle. Whole rows must agree to 1e-6 in correlation."""
    given = padded(rows)
    covariance, sigma = np.tril(given) + np.tril(given, -1).T, np.sqrt(np.abs(np.diagonal(given)))
    if len(rows[0]) == len(rows) and np.any(np.abs(given - covariance) > 1e-6 * np.outer(sigma, sigma)):
        raise document.error(key, "it is not symmetric")
    return covariance


def indefinite(covariances: Floats) -> str:
    """Say why some of these matrices (..., n, n) are no covariances, or return "" if rounding may explain it."""
    lowest = float(np.min(matrix_root(covariances)[1]))
    return _NOT_DEFINITE.format(lowest) if lowest < _BEYOND_ROUNDING else ""


def checked_root(
    document: Document, key: Key, covariance: Floats, objects: Sequence[str], warnings: list[Diagnostic]
) -> Floats:
    """Return a root of the prior covariance of `objects`. A slightly negative eigenvalue is taken as zero."""
    root, lowest = matrix_root(covariance)
    fault = _NOT_DEFINITE.format(lowest)
    if lowest < _BEYOND_ROUNDING:
        raise document.error(key, f"it is {fault}")
    if lowest < -1e-6:
        subject = " and ".join(objects) or "the parameters"
        warnings.append(
            codes.COVARIANCE_REPAIRED(f"The prior of {subject} is {fault}, which is taken as zero.", objects)
        )
    return root
