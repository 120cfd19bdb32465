"""The app's icons. They are the files in assets/icons, drawn in the theme's colours."""

from functools import cache
from importlib.resources import files

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPaintEvent, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QAbstractButton, QApplication, QWidget

_COLOR_IN_FILES = "#808894"
_PIXELS = 48
_ON_BUTTONS = QSize(18, 18)
_PROPERTY = "icon_name"


def logo() -> QIcon:
    return QIcon(str(files("jlindex_assets") / "icon.svg"))


def paint(painter: QPainter, name: str, color: QColor | str, place: QRectF) -> None:
    drawing = _source(name).replace(_COLOR_IN_FILES, QColor(color).name())
    QSvgRenderer(drawing.encode()).render(painter, place)


def give(button: QAbstractButton, name: str) -> None:
    if button.property(_PROPERTY) is None:
        button.setIconSize(_ON_BUTTONS)
    button.setProperty(_PROPERTY, name)
    palette = QApplication.palette()
    is_primary = button.property("role") == "primary"
    usual = QColor("white") if is_primary else palette.placeholderText().color()
    disabled = palette.color(QPalette.ColorGroup.Disabled, QPalette.ColorRole.Text)
    icon = QIcon(_pixmap(name, usual))
    icon.addPixmap(_pixmap(name, disabled), QIcon.Mode.Disabled)
    icon.addPixmap(_pixmap(name, palette.link().color()), QIcon.Mode.Normal, QIcon.State.On)
    button.setIcon(icon)


def recolor(window: QWidget) -> None:
    for button in window.findChildren(QAbstractButton):
        if name := button.property(_PROPERTY):
            give(button, name)


class Sign(QWidget):
    """An icon that is no button."""

    def __init__(self, name: str, side: int, *, is_accented: bool = False) -> None:
        super().__init__()
        self.name = name
        self._is_accented = is_accented
        self.setFixedSize(side, side)

    def paintEvent(self, event: QPaintEvent) -> None:
        palette = QApplication.palette()
        brush = palette.link() if self._is_accented else palette.placeholderText()
        with QPainter(self) as painter:
            paint(painter, self.name, brush.color(), self.rect().toRectF())


@cache
def _source(name: str) -> str:
    return (files("jlindex_assets") / "icons" / f"{name}.svg").read_text("utf-8")


def _pixmap(name: str, color: QColor) -> QPixmap:
    made = QPixmap(_PIXELS, _PIXELS)
    made.fill(Qt.GlobalColor.transparent)
    with QPainter(made) as painter:
        paint(painter, name, color, made.rect().toRectF())
    return made
