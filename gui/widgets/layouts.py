"""Rows, columns and frames, with the same spacing in every view."""

from collections.abc import Iterable
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QBoxLayout,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLayout,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

STRETCH = None
_NARROWEST = 37
Part = QWidget | QLayout | None
Box = TypeVar("Box", bound=QBoxLayout)


def row(*parts: Part, grow: Part = None) -> QHBoxLayout:
    return _filled(QHBoxLayout(), parts, grow)


def column(*parts: Part, grow: Part = None) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts, grow)


def form(rows: Iterable[tuple[str, QWidget | QLayout]]) -> QFormLayout:
    """The names are the app's own words, never the user's."""
    made = QFormLayout(fieldGrowthPolicy=QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    made.setContentsMargins(0, 0, 0, 0)
    made.setSpacing(8)
    for name, field in rows:
        if name:
            made.addRow(name, field)
        else:
            made.addRow(field)
    return made


def holder(layout: QLayout) -> QWidget:
    made = QWidget()
    made.setLayout(layout)
    return made


def card(layout: QLayout) -> QFrame:
    return frame("card", layout, 16, 14, 16, 14)


def frame(role: str, layout: QLayout, *margins: int) -> QFrame:
    """A part of the window, drawn by this rule of the style sheet."""
    made = QFrame()
    made.setProperty("role", role)
    layout.setContentsMargins(*margins or (0, 0, 0, 0))
    made.setLayout(layout)
    return made


def toolbar(*parts: Part, grow: Part = None) -> QFrame:
    """The line of controls above a list or the map."""
    made = frame("toolbar", row(*parts, grow=grow), 12, 0, 8, 0)
    made.setFixedHeight(made.fontMetrics().height() + 30)
    return made


def flush(layout: Box) -> Box:
    """With no gaps between its parts."""
    layout.setSpacing(0)
    return layout


def padded(layout: Box, margin: int = 16) -> Box:
    layout.setContentsMargins(margin, margin, margin, margin)
    return layout


def panel(layout: QLayout, margin: int = 16) -> QScrollArea:
    """Its contents scroll in a low window."""
    made = QScrollArea(widgetResizable=True)
    made.setFrameShape(QFrame.Shape.NoFrame)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    layout.setContentsMargins(margin, margin, margin, margin)
    made.setWidget(holder(layout))
    return made


def beside(controls: QWidget, shown: QWidget | QLayout, characters: int) -> QHBoxLayout:
    """Controls of about this width at the left, which give way in a narrow window."""
    character = controls.fontMetrics().horizontalAdvance("0")
    side = frame("left", column(controls))
    side.setMaximumWidth(characters * character)
    side.setMinimumWidth(min(_NARROWEST, characters - 6) * character)
    made = flush(row(side, shown))
    made.setStretch(0, 1)
    made.setStretch(1, 2)
    return made


def _filled(layout: Box, parts: Iterable[Part], grow: Part) -> Box:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(8)
    for part in parts:
        if part is STRETCH:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, int(part is grow))
        else:
            layout.addWidget(part, int(part is grow))
    return layout
