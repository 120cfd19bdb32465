"""A plot that can be moved, zoomed and lassoed."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent

from .plot import PlotView
from .theme import Theme

_MIN_STEP_PIXELS = 4
"""The lasso gains a corner each time that the pointer has moved this far."""


class MapPlot(PlotView):
    lassoed = Signal(object, bool)
    """The outline's corners, in the chart's units, and whether Ctrl asked to add to a selection."""

    def __init__(self, theme: Theme, name: str) -> None:
        super().__init__(theme, name)
        self.is_lasso_on = False
        """Without it, a drag moves the map unless Shift or Ctrl is held."""
        self._corners: list[QPointF] = []
        self._box = self._add_plot().vb
        self._box.setMouseEnabled(True, True)
        self._box.setAspectLocked(True)
        self._outline = pg.PlotCurveItem(antialias=True)
        self._outline.setZValue(1e9)
        self._box.addItem(self._outline, ignoreBounds=True)

    def bring_into_view(self, points: np.ndarray) -> None:
        """Move to these points unless they all show, and zoom out only as far as they need."""
        shown = np.array(self._box.viewRange()).T
        if not len(points) or ((shown[0] <= points) & (points <= shown[1])).all():
            return
        low, high = points.min(axis=0), points.max(axis=0)
        size = shown[1] - shown[0]
        size *= max(1, 1.2 * ((high - low) / size).max())
        corner = (low + high - size) / 2
        self._box.setRange(QRectF(*corner, *size), padding=0)

    def point_at_something(self, is_over: bool) -> None:
        if self.is_lasso_on:
            self.viewport().setCursor(Qt.CursorShape.CrossCursor)
        else:
            super().point_at_something(is_over)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        keys = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
        wants_lasso = self.is_lasso_on or bool(event.modifiers() & keys)
        position = self.mapToScene(event.position().toPoint())
        is_on_map = bool(self.charts) and self._box.sceneBoundingRect().contains(position)
        if event.button() == Qt.MouseButton.LeftButton and wants_lasso and is_on_map:
            self._corners = [position]
            self._outline.setPen(self.pen(self.theme.colors.text, width=1.5))
        else:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if not self._corners:
            super().mouseMoveEvent(event)
            return
        position = self.mapToScene(event.position().toPoint())
        if (position - self._corners[-1]).manhattanLength() >= _MIN_STEP_PIXELS:
            self._corners.append(position)
            self._outline.setData(*self._in_chart([*self._corners, self._corners[0]]).T)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if not self._corners:
            super().mouseReleaseEvent(event)
            return
        outline = self._in_chart(self._corners)
        self._corners = []
        self._outline.setData([], [])
        self.lassoed.emit(outline, bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier))

    def _in_chart(self, positions: list[QPointF]) -> np.ndarray:
        points = map(self._box.mapSceneToView, positions)
        return np.array([(point.x(), point.y()) for point in points])
