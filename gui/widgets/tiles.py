"""A row drawn as a tile: its picture or its text, and its class in the map's colour."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QRect, QRectF, QSize, Qt
from PySide6.QtGui import QBrush, QColor, QFont, QFontMetrics, QPainter, QPen, QTransform

from ..models import wording
from ..models.session import Session
from ..models.tables import TableRow
from ..models.thumbnails import Thumbnails
from . import basic
from .theme import Theme

_PADDING = 5
_RADIUS = 7
_DOT = 8
_PICTURE_SIDE = 96
_CARD_CHARACTERS = 30
_CARD_LINES = 6
_Align = Qt.AlignmentFlag
_MIDDLE_LEFT = _Align.AlignLeft | _Align.AlignVCenter


class Tiles:
    def __init__(self, theme: Theme, thumbnails: Thumbnails, session: Session) -> None:
        self.theme = theme
        self.thumbnails = thumbnails
        self.session = session

    def repaint_on_change(self, update: Callable[[], None]) -> None:
        session = self.session
        for part in (self.thumbnails.arrived, session.selection, session.class_field):
            part.subscribe(update)
        session.counts.subscribe(update)

    @staticmethod
    def size(metrics: QFontMetrics, *, has_pictures: bool, width: int | None = None) -> QSize:
        """At the usual width, or at this one."""
        if has_pictures:
            width = width or _PICTURE_SIDE + 2 * _PADDING
            return QSize(width, width + metrics.height() + _PADDING)
        width = width or _CARD_CHARACTERS * metrics.horizontalAdvance("0")
        return QSize(width, _CARD_LINES * metrics.lineSpacing() + 5 * _PADDING)

    def paint(
        self,
        painter: QPainter,
        rect: QRect,
        row: TableRow,
        *,
        is_current: bool = False,
        field: str | None = None,
        note: str = "",
    ) -> None:
        """The caption is the row's value of `field`, or else its class, with the `note` beside."""
        colors = self.theme.colors
        is_selected = row.id in self.session.selection.value
        image = self.thumbnails.shown(row.picture_file, row.image)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if is_selected or row.flagged or image is None:
            ground = colors.warning if row.flagged else colors.stripe
            painter.setBrush(QColor(colors.selection if is_selected else ground))
            painter.setPen(QColor(colors.link if is_selected else colors.border))
            painter.drawRoundedRect(QRectF(rect).adjusted(1.5, 1.5, -1.5, -1.5), _RADIUS, _RADIUS)
        if is_current:
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.setPen(QPen(QColor(colors.link), 2))
            painter.drawRoundedRect(QRectF(rect).adjusted(1, 1, -1, -1), _RADIUS, _RADIUS)
        padding = 2 * _PADDING if image is None else _PADDING
        inside = rect.adjusted(padding, padding, -padding, -_PADDING - 1)
        caption = QRect(inside)
        caption.setTop(inside.bottom() - painter.fontMetrics().height())
        inside.setBottom(caption.top() - _PADDING + 1)
        if image is None:
            self._paint_text(painter, inside, row)
        else:
            paint_picture(painter, inside, image)
        self._paint_caption(painter, caption, row, field, note, is_named=image is None)
        painter.restore()

    def paint_class(self, painter: QPainter, rect: QRect, field: str, value: object) -> int:
        """A value after a dot of its colour. Returns the width that it took."""
        counts = self.session.counts.value
        bucket = counts.table.bucket_of(field, value) if counts else None
        left = rect.left()
        if bucket is not None:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(self.theme.color(bucket.style, bucket.shade))
            painter.drawEllipse(QRectF(left + 1, rect.center().y() + 1 - _DOT / 2, _DOT, _DOT))
            rect = rect.adjusted(_DOT + _PADDING, 0, 0, 0)
        painter.setPen(QColor(self.theme.colors.text))
        return rect.left() - left + draw_line(painter, rect, wording.cell(value, 80))

    def _paint_caption(
        self,
        painter: QPainter,
        rect: QRect,
        row: TableRow,
        field: str | None,
        note: str,
        *,
        is_named: bool,
    ) -> None:
        muted = QColor(self.theme.colors.muted)
        painter.setPen(muted)
        if note:
            painter.drawText(rect, _Align.AlignRight | _Align.AlignVCenter, note)
            rect = rect.adjusted(0, 0, -painter.fontMetrics().horizontalAdvance(f" {note}"), 0)
        field = field or self.session.class_field.value
        if field is not None and (value := row.metadata.get(field)) is not None:
            self.paint_class(painter, rect, field, value)
        elif not is_named:
            draw_line(painter, rect, row.name)

    def _paint_text(self, painter: QPainter, rect: QRect, row: TableRow) -> None:
        colors = self.theme.colors
        usual = painter.font()
        spacing = painter.fontMetrics().lineSpacing()
        painter.setFont(bold(usual))
        painter.setPen(QColor(colors.text))
        draw_line(painter, QRect(rect.left(), rect.top(), rect.width(), spacing), row.name)
        painter.setFont(usual)
        painter.setPen(QColor(colors.muted))
        body = rect.adjusted(0, spacing + 2, 0, 0)
        body.setHeight((body.height() + 2) // spacing * spacing)  # whole lines
        painter.drawText(body, Qt.TextFlag.TextWordWrap, row.text)


def paint_picture(painter: QPainter, rect: QRect, image: np.ndarray) -> QRectF:
    """In the middle of `rect`, with round corners. Returns where it went."""
    ratio = painter.device().devicePixelRatioF()
    height, width, _ = image.shape
    scale = min(rect.width() / width, rect.height() / height)
    picture = basic.pixmap(image, int(scale * max(width, height)), ratio)
    place = QRect(rect.topLeft(), picture.deviceIndependentSize().toSize())
    place.moveCenter(rect.center())
    brush = QBrush(picture)
    brush.setTransform(QTransform.fromTranslate(place.left(), place.top()))
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(brush)
    painter.drawRoundedRect(place, 4, 4)
    return place.toRectF()


def draw_line(painter: QPainter, rect: QRect, text: str) -> int:
    """One line, cut short to fit. Returns its width."""
    metrics = painter.fontMetrics()
    text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, rect.width())
    painter.drawText(rect, _MIDDLE_LEFT, text)
    return metrics.horizontalAdvance(text)


def bold(font: QFont) -> QFont:
    made = QFont(font)
    made.setWeight(QFont.Weight.DemiBold)
    return made
