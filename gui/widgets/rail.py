"""The column of buttons that leads to the views."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QButtonGroup, QFrame, QSizePolicy

from .basic import configured, tool_button
from .layouts import STRETCH, column, padded

_TEXT_SCALE = 0.86
_ICON = QSize(22, 22)


class Rail(QFrame):
    chosen = Signal(str)

    def __init__(self, icons: Mapping[str, str]) -> None:
        """`icons` has an icon's name for each title."""
        super().__init__()
        self.setProperty("role", "rail")
        font = self.font()
        font.setPointSizeF(font.pointSizeF() * _TEXT_SCALE)
        group = QButtonGroup(self)
        self.buttons = {}
        for title, icon in icons.items():
            self.buttons[title] = made = configured(
                tool_button(icon, title, partial(self.chosen.emit, title), text=title),
                checkable=True,
                toolButtonStyle=Qt.ToolButtonStyle.ToolButtonTextUnderIcon,
                iconSize=_ICON,
                font=font,
                toolTip="",
            )
            made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            group.addButton(made)
        layout = padded(column(*self.buttons.values(), STRETCH), 6)
        layout.setSpacing(4)
        self.setLayout(layout)
        self.setFixedWidth(max(map(self.fontMetrics().horizontalAdvance, icons)) + 18)
