"""The map as something to move, zoom, point at and lasso, by mouse or by keys."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, QRect, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
    QPolygonF,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from ..models.explore.maps import Scene
from ..models.tables import TableRow
from .map_drawing import Camera, MapDrawing
from .tiles import Tiles

_DRAG_PIXELS = 4
"""A press becomes a drag, and the lasso gains a corner, when the pointer has moved this far."""
_ZOOM_STEP = 1.3
_ZOOMS = (0.3, 10_000)
"""The least and the most, as multiples of the scale that shows everything."""
_KEY_PIXELS = 60
_FIT_SHARE = 0.9
_LEGEND_LINES = 3
_Key = Qt.Key
_PANS = {
    _Key.Key_Left: (1, 0),
    _Key.Key_Right: (-1, 0),
    _Key.Key_Up: (0, 1),
    _Key.Key_Down: (0, -1),
}
_ZOOM_KEYS = {_Key.Key_Plus: 1, _Key.Key_Equal: 1, _Key.Key_Minus: -1}


class MapCanvas(QWidget):
    clicked = Signal(object)
    """A row's id, or None for a click on nothing."""
    picked = Signal(object)
    """The id of a row that was double-clicked, or had Return pressed on it."""
    hovered = Signal(object)
    """A row's id. Answer with `show_preview`."""
    lassoed = Signal(object, bool)
    """The outline's corners, in the map's units, and whether Ctrl asked to add to a selection."""

    def __init__(self, tiles: Tiles) -> None:
        super().__init__()
        self.scene: Scene | None = None
        self.camera = Camera()
        self.is_lasso_on = False
        """Without it, a drag moves the map unless Shift or Ctrl is held."""
        self._tiles = tiles
        self._drawing: MapDrawing | None = None
        self._drawn: QPixmap | None = None
        self._is_fitted = True
        self._pressed: QPointF | None = None
        self._is_dragging = False
        self._corners: list[QPointF] = []
        self._pointed: int | None = None
        self._preview: TableRow | None = None
        self.setAccessibleName("Map of the rows")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)
        self.setMinimumSize(120, 100)
        tiles.theme.changed.connect(self._repaint)
        tiles.thumbnails.arrived.subscribe(self._show_thumbnails)

    @property
    def drawing(self) -> MapDrawing | None:
        if self._drawing is None and self.scene is not None:
            self._drawing = MapDrawing(self.scene, self.camera, self.size(), self._tiles)
        return self._drawing

    def show_scene(self, scene: Scene | None, *, fit: bool = False) -> None:
        self.scene = scene
        self._look(self.camera, is_fitted=self._is_fitted)
        if fit:
            self.fit()

    def show_preview(self, row: TableRow | None) -> None:
        self._preview = row
        self.update()

    def fit(self) -> None:
        if self.scene is None:
            return
        low, high = self.scene.bounds
        legend = _LEGEND_LINES * self.fontMetrics().height()
        room = np.array([self.width(), max(1, self.height() - legend)])
        scale = float((_FIT_SHARE * room / np.maximum(high - low, 1e-9)).min())
        x, y = ((low + high) / 2).tolist()
        self._look(Camera(x, y - legend / 2 / scale, scale, scale), is_fitted=True)

    def pan(self, right: float, down: float) -> None:
        camera = self.camera
        x, y = camera.x - right / camera.scale, camera.y + down / camera.scale
        self._look(replace(camera, x=x, y=y))

    def zoom(self, steps: float, around: QPointF | None = None) -> None:
        """The point under `around` stays where it is."""
        camera = self.camera
        least, most = (each * camera.fitted_scale for each in _ZOOMS)
        scale = min(max(camera.scale * _ZOOM_STEP**steps, least), most)
        away = QPointF() if around is None else around - self.rect().toRectF().center()
        shift = 1 / camera.scale - 1 / scale
        x, y = camera.x + away.x() * shift, camera.y - away.y() * shift
        self._look(replace(camera, x=x, y=y, scale=scale))

    def selectAll(self) -> None:
        """Lasso all that is in view."""
        self._lasso(QPolygonF(self.rect().toRectF()).toList(), is_adding=False)

    def paint_map(self, painter: QPainter) -> None:
        painter.setFont(self.font())
        if drawing := self.drawing:
            drawing.paint(painter)

    def paintEvent(self, event: QPaintEvent) -> None:
        if (drawing := self.drawing) is None:
            return
        if self._drawn is None:
            self._drawn = QPixmap(self.size() * self.devicePixelRatioF())
            self._drawn.setDevicePixelRatio(self.devicePixelRatioF())
            with QPainter(self._drawn) as painter:
                self.paint_map(painter)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._drawn)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._corners:
                self._paint_lasso(painter)
            elif self._pointed is not None:
                drawing.paint_ring(painter, self._pointed)
                self._paint_preview(painter, drawing, self._pointed)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.show_scene(self.scene, fit=self._is_fitted)

    def leaveEvent(self, event: QEvent) -> None:
        self._point_at(None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.zoom(event.angleDelta().y() / 120, event.position())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = _Key(event.key())
        middle = self.rect().toRectF().center()
        if key in _PANS:
            self.pan(*(_KEY_PIXELS * each for each in _PANS[key]))
        elif key in _ZOOM_KEYS:
            self.zoom(_ZOOM_KEYS[key])
        elif key in (_Key.Key_0, _Key.Key_Home):
            self.fit()
        elif key == _Key.Key_Space:
            self.clicked.emit(self._id_at(middle, reach=self.width()))
        elif key in (_Key.Key_Return, _Key.Key_Enter):
            if (current := self._tiles.session.current.value) is not None:
                self.picked.emit(current)
        elif key == _Key.Key_Escape:
            self.clicked.emit(None)
        else:
            super().keyPressEvent(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            keys = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
            self._pressed = event.position()
            self._is_dragging = False
            self._corners = [self._pressed] if self.is_lasso_on or event.modifiers() & keys else []

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        position = event.position()
        if self._pressed is None:
            self._point_at(self.drawing.row_at(position) if self.drawing else None)
            return
        moved = position - self._pressed
        if moved.manhattanLength() < _DRAG_PIXELS and (self._corners or not self._is_dragging):
            return
        self._pressed = position
        self._is_dragging = True
        if self._corners:
            self._corners.append(position)
            self.update()
        else:
            self.pan(moved.x(), moved.y())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._pressed is None:
            return
        corners, self._corners = self._corners, []
        self._pressed = None
        self.update()
        if not self._is_dragging:
            self.clicked.emit(self._id_at(event.position()))
        elif corners:
            is_adding = bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
            self._lasso(corners, is_adding=is_adding)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if (id := self._id_at(event.position())) is not None:
            self.picked.emit(id)

    def _look(self, camera: Camera, *, is_fitted: bool = False) -> None:
        self.camera = camera
        self._is_fitted = is_fitted
        self._drawing = None
        self._point_at(None)
        self._repaint()

    def _repaint(self) -> None:
        self._drawn = None
        self.update()

    def _show_thumbnails(self) -> None:
        if self._drawing is not None and len(self._drawing.pictured):
            self._drawn = None
        self.update()

    def _id_at(self, position: QPointF, reach: float = 10) -> object:
        place = self.drawing.row_at(position, reach) if self.drawing else None
        return None if place is None or self.scene is None else self.scene.id_at(place)

    def _lasso(self, corners: list[QPointF], *, is_adding: bool) -> None:
        pixels = np.array([(each.x(), each.y()) for each in corners])
        self.lassoed.emit(self.camera.to_points(pixels, self.size()), is_adding)

    def _point_at(self, place: int | None) -> None:
        shape = Qt.CursorShape.ArrowCursor if place is None else Qt.CursorShape.PointingHandCursor
        self.setCursor(Qt.CursorShape.CrossCursor if self.is_lasso_on else shape)
        if place != self._pointed:
            self._pointed = place
            self.update()
            if place is not None and self.scene is not None:
                self.hovered.emit(self.scene.id_at(place))

    def _paint_lasso(self, painter: QPainter) -> None:
        color = QColor(self._tiles.theme.colors.link)
        painter.setPen(QPen(color, 1.5))
        color.setAlpha(35)
        painter.setBrush(color)
        painter.drawPolygon(QPolygonF(self._corners))

    def _paint_preview(self, painter: QPainter, drawing: MapDrawing, place: int) -> None:
        if self.scene is None or self._preview is None:
            return
        if self._preview.id != self.scene.id_at(place):
            return
        colors = self._tiles.theme.colors
        size = Tiles.size(self.fontMetrics(), has_pictures=self.scene.has_pictures)
        x, y = int(drawing.x[place]), int(drawing.y[place])
        gap = 14
        left = x + gap if x + gap + size.width() < self.width() else x - gap - size.width()
        top = y - gap - size.height() if y - gap - size.height() > 0 else y + gap
        rect = QRect(QPoint(max(0, left), top), size)
        painter.setPen(QColor(colors.outline))
        painter.setBrush(QColor(colors.button))
        painter.drawRoundedRect(rect, 8, 8)
        self._tiles.paint(painter, rect, self._preview)
