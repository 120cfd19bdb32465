"""Leaving out far outliers, which would spoil a centre, a scale or a set of main directions."""

import numpy as np

from jlindex.engine.codes import CACHED_VALUES
from jlindex.runtime.blocks import blocks

_MIDDLE_SAMPLE = 128
_MOST_ROWS = 0.9
_FAR = 100  # times the squared distance from the middle that most rows stay within


def typical(points: np.ndarray) -> np.ndarray:
    """Which points are not far outliers."""
    middle = np.median(points[:: len(points) // _MIDDLE_SAMPLE + 1], axis=0)
    away = np.empty(len(points))
    for part in blocks(len(points), points.shape[1], CACHED_VALUES):
        differences = points[part] - middle
        away[part] = np.einsum("ij,ij->i", differences, differences)
    apart = away[away > 0]
    return away <= (_FAR * np.quantile(apart, _MOST_ROWS) if len(apart) else 0)
