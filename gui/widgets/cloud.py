"""Hundreds of thousands of dots, drawn with numpy into one image. Qt would take a call for each."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter, QTransform

from ..models.charts import FAINT, GREY, INK, Series

_COVERAGE = 0.35
"""Dots are sized so that together they would cover about this share of the view."""
_MIN_DIAMETER = 1.5
_MAX_DIAMETER = 7
_LAYERS = {FAINT: -2, GREY: -1, INK: 1}
"""From the bottom up. The coloured series share layer 0."""


class Cloud(pg.GraphicsObject):
    """Every "cloud" series of a chart."""

    def __init__(self, colored: Sequence[tuple[Series, QColor]]) -> None:
        super().__init__()
        layers = []
        for layer in sorted({_LAYERS.get(series.style, 0) for series, _ in colored}):
            parts = [
                np.stack([series.x, series.y, np.full(len(series.x), color.rgba())])
                for series, color in colored
                if _LAYERS.get(series.style, 0) == layer
            ]
            dots = np.concatenate(parts, axis=1)
            # Shuffled, so that where groups mix the last one does not bury the others.
            layers.append(dots[:, np.random.default_rng(0).permutation(dots.shape[1])])
        x, y, colors = np.concatenate(layers, axis=1)
        self._x = x.astype(np.float32)
        self._y = y.astype(np.float32)
        self._colors = colors.astype(np.uint32)
        self._bounds = ((x.min(), x.max()), (y.min(), y.max()))

    def dataBounds(self, axis: int, *_: Any, **__: Any) -> tuple[float, float]:
        return self._bounds[axis]

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *_: Any) -> None:
        ratio = painter.device().devicePixelRatioF()
        to_pixels = painter.worldTransform() * QTransform.fromScale(ratio, ratio)
        frame = to_pixels.mapRect(self.boundingRect()).toAlignedRect()
        if frame.isEmpty():
            return
        columns = self._x * to_pixels.m11() + (to_pixels.dx() - frame.left())
        rows = self._y * to_pixels.m22() + (to_pixels.dy() - frame.top())
        pixels = _rasterized(columns, rows, self._colors, frame.width(), frame.height(), ratio)
        height, width = pixels.shape
        image = QImage(pixels.data, width, height, QImage.Format.Format_ARGB32_Premultiplied)
        margin = (width - frame.width()) // 2
        painter.save()
        painter.setWorldTransform(QTransform.fromScale(1 / ratio, 1 / ratio))
        painter.drawImage(frame.left() - margin, frame.top() - margin, image)
        painter.restore()


def _rasterized(
    columns: np.ndarray, rows: np.ndarray, colors: np.ndarray, width: int, height: int, ratio: float
) -> np.ndarray:
    """ARGB pixels, with a margin on every side so that no dot needs clipping."""
    is_shown = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
    fitting = np.sqrt(_COVERAGE * width * height / max(1, int(is_shown.sum())))
    diameter = round(np.clip(fitting, _MIN_DIAMETER * ratio, _MAX_DIAMETER * ratio))
    pixels = np.zeros((height + 2 * diameter, width + 2 * diameter), np.uint32)
    stride = pixels.shape[1]
    centers = rows[is_shown].astype(np.intp) * stride + columns[is_shown].astype(np.intp)
    down, right = _disc(diameter)
    offsets = (down + diameter) * stride + right + diameter
    pixels.ravel()[(centers[:, None] + offsets).ravel()] = np.repeat(colors[is_shown], len(offsets))
    return pixels


@cache
def _disc(diameter: int) -> tuple[np.ndarray, np.ndarray]:
    """The offsets of a disc's pixels from its centre."""
    steps = np.arange(diameter) - (diameter - 1) / 2
    down, right = np.nonzero(np.hypot(steps[:, None], steps) <= diameter / 2)
    return down - diameter // 2, right - diameter // 2
