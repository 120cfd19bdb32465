"""A metadata filter, as lines of field, operator and value."""

from itertools import pairwise
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QComboBox, QWidget

from ..models import filters
from ..models.documents import Document
from .basic import button, choose, combo, label, refill, tool_button
from .layouts import STRETCH, column, row


class ConditionLine(QWidget):
    changed = Signal()
    removed = Signal(object)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._suggestions = document.suggestions
        self.field = combo({}, "Field")
        refill(self.field, ((name, name) for name in document.filter_fields))
        choose(
            self.field, next((k for k in document.filter_fields if self._suggestions.get(k)), None)
        )
        self.operator = combo({name: name for name in filters.OPERATORS}, "Operator")
        self.operator.setMinimumContentsLength(7)
        self.value = combo({}, "Value")
        self.value.setEditable(True)
        self.value.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        editor = self.value.lineEdit()
        assert editor is not None
        editor.setPlaceholderText("value")
        editor.setCompleter(None)  # type: ignore[arg-type]  # it would make "Bag" of "Ba"
        self.remove = tool_button("✕", "Remove this condition", lambda: self.removed.emit(self))
        layout = column(
            row(self.field, self.operator, grow=self.field), row(self.value, self.remove)
        )
        layout.setSpacing(4)
        layout.setContentsMargins(0, 0, 0, 4)
        self.setLayout(layout)
        self._suggest()
        self.field.currentIndexChanged.connect(self._suggest)
        self.operator.currentIndexChanged.connect(self.changed)
        self.value.currentIndexChanged.connect(self.changed)
        editor.editingFinished.connect(self.changed)

    def condition(self) -> filters.Condition:
        field = self.field.currentData()
        operator = self.operator.currentData()
        return filters.Condition(field, operator, self.value.currentText())

    def _suggest(self) -> None:
        with QSignalBlocker(self.value):
            self.value.clear()
            self.value.addItems(self._suggestions.get(self.field.currentData(), ()))
            self.value.setCurrentIndex(-1)
        self.changed.emit()


class FilterForm(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[ConditionLine] = []
        self._document: Document | None = None
        self._emitted: dict[str, Any] | None = None
        self._lines = column()
        self.add = button("Add a condition", self._add_line)
        self.match = combo({"Match all": True, "Match any": False}, "Conditions to match")
        self.match.setMinimumContentsLength(8)
        self.match.currentIndexChanged.connect(self._emit_change)
        self._none = label("These rows have no metadata.", muted=True)
        self.setLayout(
            column(
                row(label("Filter", scale=1), STRETCH, self.match),
                self._lines,
                self._none,
                row(self.add, STRETCH),
            )
        )

    def where(self) -> dict[str, Any] | None:
        conditions = (line.condition() for line in self.lines)
        return filters.where(conditions, match_all=self.match.currentData())

    def show_document(self, document: Document) -> None:
        """The conditions stay for as long as it is the same index."""
        if self._document is None or self._document.identity is not document.identity:
            with QSignalBlocker(self):
                for line in list(self.lines):
                    self._remove_line(line)
        self._document = document
        self.add.setVisible(bool(document.filter_fields))
        self._none.setVisible(not document.filter_fields)
        self.match.setVisible(len(self.lines) > 1)

    def _add_line(self) -> None:
        assert self._document is not None
        line = ConditionLine(self._document)
        line.changed.connect(self._emit_change)
        line.removed.connect(self._remove_line)
        self.lines.append(line)
        self._lines.addWidget(line)
        # The line takes the button's place in the order, and the button then follows it.
        order = [self.add, line.field, line.operator, line.value, line.remove, self.add]
        for first, second in pairwise(order):
            QWidget.setTabOrder(first, second)
        line.value.setFocus()
        self._emit_change()

    def _remove_line(self, line: ConditionLine) -> None:
        self.lines.remove(line)
        line.hide()
        line.deleteLater()
        self._emit_change()

    def _emit_change(self) -> None:
        self.match.setVisible(len(self.lines) > 1)
        if self.where() != self._emitted:
            self._emitted = self.where()
            self.changed.emit()
