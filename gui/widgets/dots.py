"""Hundreds of thousands of dots, drawn with numpy into one image. Qt would take a call for each."""

from functools import cache

import numpy as np
from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QImage, QPainter

_COVERAGE = 0.16
"""Dots are sized so that together they would cover about this share of the view."""
_MIN_DIAMETER = 1.5
_MAX_DIAMETER = 7
_MAX_SMOOTHED = 60_000
"""Up to this many dots are drawn at twice the size and then shrunk, which smooths their edges."""


def paint(painter: QPainter, size: QSize, x: np.ndarray, y: np.ndarray, colors: np.ndarray) -> None:
    """`x` and `y` lie within `size`, and `colors` are ARGB. A later dot covers an earlier one."""
    ratio = painter.device().devicePixelRatioF()
    scale = max(ratio, 2) if len(x) <= _MAX_SMOOTHED else ratio
    fitting = np.sqrt(_COVERAGE * size.width() * size.height() / max(1, len(x)))
    diameter = round(scale * np.clip(fitting, _MIN_DIAMETER, _MAX_DIAMETER))
    margin = diameter + 1  # so that no dot needs clipping
    height, width = (round(scale * side) + 2 * margin for side in (size.height(), size.width()))
    pixels = np.zeros(height * width, np.uint32)
    centers = (y * scale).astype(np.intp) * width + (x * scale).astype(np.intp)
    down, right = _disc(diameter)
    offsets = (down + margin) * width + right + margin
    pixels[(centers[:, None] + offsets).ravel()] = np.repeat(colors, len(offsets))
    image = QImage(pixels.data, width, height, QImage.Format.Format_ARGB32_Premultiplied)
    if scale != ratio:
        smooth = Qt.TransformationMode.SmoothTransformation
        image = image.scaledToWidth(round(width * ratio / scale), smooth)
    corner = -margin / scale
    painter.drawImage(QRectF(corner, corner, width / scale, height / scale), image)


@cache
def _disc(diameter: int) -> tuple[np.ndarray, np.ndarray]:
    """The offsets of a disc's pixels from its centre."""
    steps = np.arange(diameter) - (diameter - 1) / 2
    down, right = np.nonzero(np.hypot(steps[:, None], steps) <= diameter / 2)
    return down - diameter // 2, right - diameter // 2
