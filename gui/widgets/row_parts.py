"""The parts of the panel for one row: its picture, its fields and its nearest rows."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QRect, QSize, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QCompleter, QLineEdit, QSizePolicy, QWidget

from ..models import wording
from ..models.tables import MAX_FIELDS, TableRow
from .basic import Line, configured, label, tool_button
from .layouts import column, row
from .tiles import Tiles, paint_picture

_PICTURE_HEIGHT = 200
_MAX_EDITED_CHARACTERS = 2000
_SHOWN_CHARACTERS = 1200


class LargePicture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.image: np.ndarray | None = None
        self.setFixedHeight(_PICTURE_HEIGHT)

    def show_image(self, image: np.ndarray | None) -> None:
        self.image = image
        self.setVisible(image is not None)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.image is not None:
            with QPainter(self) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                paint_picture(painter, self.rect(), self.image)


class _ValueBox(QLineEdit):
    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            while self.isUndoAvailable():
                self.undo()
        else:
            super().keyPressEvent(event)


class FieldLine(QWidget):
    """A field's name above its value. It is used again for other rows and fields."""

    def __init__(self, edited: Callable[[str, str | None, Any], None]) -> None:
        super().__init__()
        self.field = ""
        self._value: Any = None
        self._text = ""
        self._edited = edited
        self.name = Line(muted=True)
        self.box = _ValueBox()
        self.fixed = label()
        self.fixed.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.clear = tool_button(
            "close", "Clear this field", lambda: edited(self.field, None, None)
        )
        self._completer = QCompleter([], self.box)
        self._completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        self.box.setCompleter(self._completer)
        layout = column(self.name, row(self.box, self.fixed, self.clear))
        layout.setSpacing(3)
        self.setLayout(layout)
        self.box.editingFinished.connect(self.commit)

    def show_field(self, field: str, value: Any, choices: Sequence[str] | None) -> None:
        """With no `choices` to suggest, it cannot be edited."""
        text = wording.full_text(value)
        is_edited = choices is not None and "\n" not in text and len(text) <= _MAX_EDITED_CHARACTERS
        if (field, text) != (self.field, self._text) or not self.box.isModified():
            self.box.setText(text if is_edited else "")
            self.box.setCursorPosition(0)
        self.field, self._value, self._text = field, value, text
        self.name.setText(wording.cell(field, 60))
        self.box.setAccessibleName(self.name.text())
        self.box.setVisible(is_edited)
        self.fixed.setVisible(not is_edited)
        self.fixed.setText("" if is_edited else wording.cell(text, _SHOWN_CHARACTERS))
        self.clear.setVisible(choices is not None)
        model: Any = self._completer.model()
        model.setStringList(choices or [])

    def commit(self) -> None:
        if self.box.isModified() and self.box.text() != self._text:
            self._edited(self.field, self.box.text() or None, self._value)
        self.box.setModified(False)


class FieldEditor(QWidget):
    edited = Signal(str, object, object)
    """A field, what was typed for it (None to clear it), and its value before."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[FieldLine] = []
        self._column = column()
        self.setLayout(self._column)

    def commit(self) -> None:
        """Take what is being typed, before the lines show another row."""
        for line in self.lines:
            line.commit()

    def show_fields(
        self,
        metadata: Mapping[str, Any],
        fixed: Collection[str],
        choices: Callable[[str], Sequence[str]],
    ) -> None:
        names = sorted(metadata, key=lambda name: name in fixed)[:MAX_FIELDS]
        while len(self.lines) < len(names):
            self.lines.append(FieldLine(self.edited.emit))
            self._column.addWidget(self.lines[-1])
        for place, line in enumerate(self.lines):
            if place < len(names):
                name = names[place]
                line.show_field(name, metadata[name], None if name in fixed else choices(name))
            line.setVisible(place < len(names))


class NearestRows(QWidget):
    """A few tiles."""

    clicked = Signal(object)

    def __init__(self, tiles: Tiles) -> None:
        super().__init__()
        self.rows: Sequence[TableRow] = ()
        self._tiles = tiles
        policy = QSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        configured(self, sizePolicy=policy, cursor=Qt.CursorShape.PointingHandCursor)
        tiles.repaint_on_change(self.update)

    def show_rows(self, rows: Sequence[TableRow]) -> None:
        self.rows = rows
        self.updateGeometry()
        self.update()

    def heightForWidth(self, width: int) -> int:
        return max((rect.bottom() + 1 for rect in self._rects(width)), default=0)

    def sizeHint(self) -> QSize:
        return QSize(1, self.heightForWidth(self.width()))

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            for each, rect in zip(self.rows, self._rects(self.width()), strict=True):
                self._tiles.paint(painter, rect, each)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        for each, rect in zip(self.rows, self._rects(self.width()), strict=True):
            if rect.contains(event.position().toPoint()):
                self.clicked.emit(each.id)

    def _rects(self, width: int) -> list[QRect]:
        has_pictures = any(each.image is not None or each.picture_file for each in self.rows)
        columns = 3 if has_pictures else 1
        size = Tiles.size(self.fontMetrics(), has_pictures=has_pictures, width=width // columns)
        cells = (divmod(place, columns) for place in range(len(self.rows)))
        return [
            QRect(across * size.width(), down * size.height(), size.width(), size.height())
            for down, across in cells
        ]
