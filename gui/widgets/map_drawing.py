"""Draws a scene of the map: dots, thumbnails when zoomed in, the groups' names and a legend."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from ..models import wording
from ..models.explore import maps
from ..models.explore.maps import Scene
from . import dots
from .theme import mixed
from .tiles import Tiles, bold, paint_picture

THUMBNAIL_SIDE = 42
_THUMBNAIL_SPACING = 54
_MAX_ROWS_PER_THUMBNAIL = 12
"""Thumbnails are drawn once the view holds no more rows than this for each of them."""
_MIN_THUMBNAIL_ZOOM = 1.8
_MARGIN = 12
_DOT = 9
_MAX_LEGEND_LINES = 4
_FADED_SHARE = 0.2
_FILTERED_OUT_SHARE = 0.22


@dataclass(frozen=True)
class Camera:
    """Which point of the map is in the middle of the canvas, and how many pixels a unit takes."""

    x: float = 0
    y: float = 0
    scale: float = 1
    fitted_scale: float = 1
    """The scale at which all of the map shows."""

    def to_pixels(self, points: np.ndarray, size: QSize) -> np.ndarray:
        middle = np.array([size.width() / 2, size.height() / 2])
        return (points - (self.x, self.y)) * (self.scale, -self.scale) + middle

    def to_points(self, pixels: np.ndarray, size: QSize) -> np.ndarray:
        middle = np.array([size.width() / 2, size.height() / 2])
        return (pixels - middle) / (self.scale, -self.scale) + (self.x, self.y)


class MapDrawing:
    """One scene as one camera sees it. Rows are known by their places in the scene."""

    def __init__(self, scene: Scene, camera: Camera, size: QSize, tiles: Tiles) -> None:
        self._scene = scene
        self._camera = camera
        self._size = size
        self._tiles = tiles
        self.x = (scene.x - camera.x) * camera.scale + size.width() / 2
        self.y = (camera.y - scene.y) * camera.scale + size.height() / 2
        self._is_shown = (self.x >= 0) & (self.x < size.width())
        self._is_shown &= (self.y >= 0) & (self.y < size.height())
        self._pointable = np.flatnonzero(self._is_shown & (scene.layers != maps.FILTERED_OUT))
        self.pictured = self._choose_pictured()

    def row_at(self, point: QPointF, reach: float = 10) -> int | None:
        """The row under the pointer. A thumbnail lies over the dots."""
        for places, most in ((self.pictured, THUMBNAIL_SIDE / 2), (self._pointable, reach)):
            away = np.maximum(
                np.abs(self.x[places] - point.x()), np.abs(self.y[places] - point.y())
            )
            if len(away) and away.min() <= most:
                return int(places[away.argmin()])
        return None

    def paint(self, painter: QPainter) -> None:
        theme = self._tiles.theme
        scene = self._scene
        base = theme.colors.base
        painter.fillRect(QRect(0, 0, self._size.width(), self._size.height()), QColor(base))
        colors = [theme.color(each.style, each.shade) for each in scene.buckets]
        by_layer = {
            maps.FILTERED_OUT: [mixed(theme.colors.disabled, base, _FILTERED_OUT_SHARE)]
            * len(colors),
            maps.FADED: [mixed(color, base, _FADED_SHARE) for color in colors],
            maps.FULL: colors,
        }
        palette = np.array([[c.rgba() for c in by_layer[n]] for n in sorted(by_layer)], np.uint32)
        shown = np.flatnonzero(self._is_shown)
        argb = palette[scene.layers[shown], scene.codes[shown]]
        dots.paint(painter, self._size, self.x[shown], self.y[shown], argb)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for place in self.pictured.tolist():
            self._paint_thumbnail(painter, place, colors[scene.codes[place]])
        if not len(self.pictured):
            self._paint_names(painter)
        for place in scene.ringed[self._is_shown[scene.ringed]].tolist():
            self.paint_ring(painter, place)
        self._paint_legend(painter, colors)

    def paint_ring(self, painter: QPainter, place: int) -> None:
        """A row's dot, larger, in its own colour and with a ring around it."""
        theme = self._tiles.theme
        bucket = self._scene.buckets[self._scene.codes[place]]
        middle = QPointF(self.x[place], self.y[place])
        painter.setPen(QPen(QColor(theme.colors.text), 2))
        if place in self.pictured:
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRoundedRect(self._frame(place).adjusted(-3, -3, 3, 3), 6, 6)
        else:
            painter.setBrush(theme.color(bucket.style, bucket.shade))
            painter.drawEllipse(middle, 5.5, 5.5)

    def _choose_pictured(self) -> np.ndarray:
        camera = self._camera
        places = self._pointable
        room = self._size.width() * self._size.height() / _THUMBNAIL_SPACING**2
        is_near = (
            camera.scale >= _MIN_THUMBNAIL_ZOOM * camera.fitted_scale or len(places) < room / 4
        )
        if not self._scene.has_pictures or not is_near:
            return places[:0]
        if len(places) > _MAX_ROWS_PER_THUMBNAIL * room:
            return places[:0]
        return self._scene.spread(places, _THUMBNAIL_SPACING / camera.scale)

    def _frame(self, place: int) -> QRect:
        corner = (round(each[place] - THUMBNAIL_SIDE / 2) for each in (self.x, self.y))
        return QRect(next(corner), next(corner), THUMBNAIL_SIDE, THUMBNAIL_SIDE)

    def _paint_thumbnail(self, painter: QPainter, place: int, color: QColor) -> None:
        if (image := self._tiles.thumbnails.of_row(self._scene.id_at(place))) is not None:
            painter.setOpacity(1 if self._scene.layers[place] == maps.FULL else _FADED_SHARE)
            drawn = paint_picture(painter, self._frame(place), image)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.setPen(QPen(color, 2))
            painter.drawRoundedRect(drawn, 4, 4)
            painter.setOpacity(1)

    def _paint_names(self, painter: QPainter) -> None:
        """Each group's name where the group is densest, unless another name is there."""
        colors = self._tiles.theme.colors
        ground = QColor(colors.base)
        ground.setAlpha(215)
        painter.save()
        painter.setFont(bold(painter.font()))
        taken: list[QRectF] = []
        for name, point in self._scene.names:
            text = wording.cell(name, 28)
            box = QRectF(0, 0, painter.fontMetrics().horizontalAdvance(text) + 10, 0)
            box.setHeight(painter.fontMetrics().height() + 3)
            box.moveCenter(QPointF(*self._camera.to_pixels(point, self._size)))
            if not any(box.intersects(other) for other in taken):
                taken.append(box)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(ground)
                painter.drawRoundedRect(box, 5, 5)
                painter.setPen(QColor(colors.text))
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
        painter.restore()

    def _paint_legend(self, painter: QPainter, colors: list[QColor]) -> None:
        """Along the foot, in as many lines as it needs. The last line says what is drawn."""
        theme = self._tiles.theme
        metrics = painter.fontMetrics()
        spacing = metrics.height() + 3
        placed = []
        left, line = _MARGIN, 0
        for code in self._scene.legend:
            text = wording.cell(self._scene.buckets[code].name, 28)
            width = _DOT + 5 + metrics.horizontalAdvance(text) + _MARGIN
            if left + width > self._size.width() and left > _MARGIN:
                left, line = _MARGIN, line + 1
            if line < _MAX_LEGEND_LINES:
                placed.append((left, line, text, colors[code]))
            left += width
        lines = placed[-1][1] + 1 if placed else 0
        top = self._size.height() - (lines + 1) * spacing - 6
        ground = QColor(theme.colors.base)
        ground.setAlpha(225)
        painter.fillRect(QRect(0, top - 6, self._size.width(), self._size.height()), ground)
        for left, line, text, color in placed:
            y = top + line * spacing
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(color)
            painter.drawEllipse(QRectF(left, y + (metrics.height() - _DOT) / 2, _DOT, _DOT))
            painter.setPen(QColor(theme.colors.text))
            painter.drawText(left + _DOT + 5, y + metrics.ascent(), text)
        painter.setPen(QColor(theme.colors.muted))
        painter.drawText(_MARGIN, top + lines * spacing + metrics.ascent(), self._scene.title)
