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
_NARROWEST = 32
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
        made.addRow(name, field)
    return made


def holder(layout: QLayout) -> QWidget:
    made = QWidget()
    made.setLayout(layout)
    return made


def card(layout: QLayout) -> QFrame:
    made = QFrame()
    made.setProperty("role", "card")
    layout.setContentsMargins(14, 12, 14, 12)
    made.setLayout(layout)
    return made


def panel(layout: QLayout) -> QScrollArea:
    """Its contents scroll in a low window."""
    made = QScrollArea(widgetResizable=True)
    made.setFrameShape(QFrame.Shape.NoFrame)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    layout.setContentsMargins(0, 0, 8, 0)
    made.setWidget(holder(layout))
    return made


def beside(controls: QWidget, shown: QWidget | QLayout, characters: int) -> QHBoxLayout:
    """Controls of about this width at the left, which give way in a narrow window."""
    character = controls.fontMetrics().horizontalAdvance("0")
    controls.setMaximumWidth(characters * character)
    controls.setMinimumWidth(min(_NARROWEST, characters - 6) * character)
    made = row(controls, shown)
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
