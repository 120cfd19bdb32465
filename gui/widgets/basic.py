"""Small parts that the views share. Every label here shows its text as plain text."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QImage, QPainter, QPaintEvent, QPixmap, QPixmapCache, QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFrame,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QSpinBox,
    QStyledItemDelegate,
    QToolButton,
    QWidget,
)

import jlindex

from ..models import wording
from . import icons
from .layouts import column, holder, row

Widget = TypeVar("Widget", bound=QWidget)


class _WheelNeedsFocus:
    """Until a field has the focus, the wheel scrolls its panel and leaves its value alone."""

    def __init__(self: Any) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)  # or the wheel would give it the focus

    def wheelEvent(self: Any, event: QWheelEvent) -> None:
        if self.hasFocus():
            super().wheelEvent(event)  # type: ignore[misc]
        else:
            event.ignore()


class _Combo(_WheelNeedsFocus, QComboBox): ...


class _WholeSpin(_WheelNeedsFocus, QSpinBox): ...


class _ShareSpin(_WheelNeedsFocus, QDoubleSpinBox): ...


def configured(widget: Widget, **properties: Any) -> Widget:
    """Set Qt properties. The constructors take them too, but their stubs lack inherited ones."""
    for name, value in properties.items():
        getattr(widget, f"set{name[0].upper()}{name[1:]}")(value)
    return widget


def set_role(widget: QWidget, role: str) -> None:
    """Choose which rule of the theme's style sheet applies."""
    widget.setProperty("role", role)
    if widget.testAttribute(Qt.WidgetAttribute.WA_WState_Polished):
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        widget.updateGeometry()


def label(text: str = "", *, muted: bool = False, scale: float = 0, wrap: bool = True) -> QLabel:
    """With a `scale`, a bold heading."""
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    if wrap:  # or one long word would widen the window
        made.setMinimumWidth(1)
    _style_text(made, muted=muted, scale=scale)
    return made


def _style_text(made: QLabel, *, muted: bool, scale: float) -> None:
    if muted:
        made.setProperty("role", "muted")
    if scale:
        font = made.font()
        font.setPointSizeF(font.pointSizeF() * scale)
        font.setWeight(QFont.Weight.DemiBold)
        made.setFont(font)


def heading(text: str) -> QLabel:
    """The small title of a group of controls."""
    made = label(text.upper(), muted=True, scale=0.85, wrap=False)
    font = made.font()
    font.setLetterSpacing(QFont.SpacingType.AbsoluteSpacing, 0.6)
    made.setFont(font)
    return made


class Line(QLabel):
    """One line of text, which is cut short where there is no room for it."""

    def __init__(self, *, muted: bool = False, scale: float = 0) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        _style_text(self, muted=muted, scale=scale)
        self.setMinimumWidth(1)

    def paintEvent(self, event: QPaintEvent) -> None:
        room = self.contentsRect()
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, room.width())
        with QPainter(self) as painter:
            painter.drawText(room, self.alignment(), text)


def button(
    text: str, clicked: Callable[[], Any], *, primary: bool = False, icon: str | None = None
) -> QPushButton:
    made = QPushButton(text, autoDefault=True)
    set_role(made, "primary" if primary else "")
    if icon:
        icons.give(made, icon)
    made.clicked.connect(lambda: clicked())
    return made


def tool_button(
    icon: str, name: str, clicked: Callable[[], Any] | None = None, *, text: str = ""
) -> QToolButton:
    """An icon with no frame. `name` is its tooltip."""
    made = configured(QToolButton(), text=text, toolTip=name, accessibleName=name)
    if text:
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    icons.give(made, icon)
    if clicked:
        made.clicked.connect(lambda: clicked())
    return made


def combo(choices: Mapping[str, Any], name: str = "") -> QComboBox:
    """`choices` maps each text to its value."""
    made = configured(_Combo(), accessibleName=name, minimumContentsLength=6, maxVisibleItems=20)
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    made.setItemDelegate(QStyledItemDelegate(made))  # Qt's own ignores the style sheet
    refill(made, choices.items())
    return made


def refill(box: QComboBox, choices: Iterable[tuple[str, Any]]) -> None:
    """Replace the choices in silence, keeping the chosen one if it is still there."""
    chosen = box.currentData()
    was_blocked = box.blockSignals(True)
    box.clear()
    for text, value in choices:
        box.addItem(wording.cell(text, 60), value)
    choose(box, chosen)
    box.blockSignals(was_blocked)


def choose(box: QComboBox, value: Any) -> None:
    box.setCurrentIndex(max(0, box.findData(value)))


def whole_spin(least: int, most: int, value: int, name: str = "") -> QSpinBox:
    return configured(
        _WholeSpin(),
        minimum=least,
        maximum=most,
        value=value,
        keyboardTracking=False,
        accessibleName=name,
    )


def share_spin(value: float, most: float, name: str = "") -> QDoubleSpinBox:
    made = configured(
        _ShareSpin(), keyboardTracking=False, accessibleName=name, decimals=3, singleStep=0.01
    )
    made.setRange(0.01, most)
    made.setValue(value)
    return made


def pixmap(image: np.ndarray, side: int, ratio: float) -> QPixmap:
    """A thumbnail that fits a square, sharp on a screen with this device pixel ratio."""
    height, width, _ = image.shape
    content = image.tobytes()
    pixels = round(side * ratio)
    key = f"{hash(content)} {width} {pixels} {ratio}"
    if QPixmapCache.find(key, made := QPixmap()):
        return made
    source = QImage(content, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
    smooth = Qt.TransformationMode.SmoothTransformation
    made = QPixmap(source.scaled(pixels, pixels, Qt.AspectRatioMode.KeepAspectRatio, smooth))
    made.setDevicePixelRatio(ratio)
    QPixmapCache.insert(key, made)
    return made


class Picture(QLabel):
    """A thumbnail, hidden when there is none."""

    def __init__(self, side: int) -> None:
        super().__init__(alignment=Qt.AlignmentFlag.AlignCenter)
        self.hide()
        self.setFixedSize(side, side)

    def show_image(self, image: np.ndarray | None) -> None:
        self.setVisible(image is not None)
        if image is not None:
            self.setPixmap(pixmap(image, self.width(), self.devicePixelRatioF()))


class Notice(QFrame):
    """An error or a note, in place. It is hidden while it has no text."""

    def __init__(self, *buttons: QWidget) -> None:
        super().__init__()
        self.hide()
        self._label = label()
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._sign = icons.Sign("warning", 18)
        layout = row(self._sign, self._label, *buttons, grow=self._label)
        layout.setContentsMargins(12, 8, 8, 8)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)

    def text(self) -> str:
        return self._label.text()

    def say(self, text: str, *, is_error: bool = True) -> None:
        self._label.setText(text)
        self._sign.setVisible(is_error)
        set_role(self, "error" if is_error else "note")
        self.setVisible(bool(text))

    def show_error(self, error: Exception) -> None:
        if isinstance(error, jlindex.CancelledError):
            self.say("Cancelled.", is_error=False)
        else:
            self.say(wording.cause(error))


class Fold(QWidget):
    """Controls that are folded away under a heading."""

    def __init__(self, title: str, layout: QLayout) -> None:
        super().__init__()
        self.toggle = configured(tool_button("down", title, text=title), checkable=True)
        self._body = holder(layout)
        self.setLayout(column(self.toggle, self._body))
        self.toggle.toggled.connect(self._unfold)
        self._unfold(False)

    def _unfold(self, is_open: bool) -> None:
        icons.give(self.toggle, "up" if is_open else "down")
        self._body.setVisible(is_open)


def editable_combo(name: str) -> QComboBox:
    """Any text can be typed, and the items are suggestions."""
    made = configured(combo({}, name), editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
    made.setCompleter(None)  # type: ignore[arg-type]  # it would make "Bag" of "Ba"
    return made
