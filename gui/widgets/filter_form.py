"""A metadata filter, as lines of field, operator and value."""

from dataclasses import replace
from itertools import pairwise

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QWidget

from ..models import filters
from ..models.indexes import OpenIndex
from ..models.session import Session
from .basic import choose, combo, editable_combo, refill, tool_button
from .layouts import STRETCH, column, row


class ConditionLine(QWidget):
    changed = Signal()
    removed = Signal(object)

    def __init__(self, opened: OpenIndex) -> None:
        super().__init__()
        self._suggestions = opened.suggestions
        self.field = combo({}, "Field")
        refill(self.field, ((name, name) for name in opened.filter_fields))
        choose(
            self.field, next((k for k in opened.filter_fields if self._suggestions.get(k)), None)
        )
        self.operator = combo({name: name for name in filters.OPERATORS}, "Operator")
        self.operator.setMinimumContentsLength(5)
        self.value = editable_combo("Value")
        editor = self.value.lineEdit()
        assert editor is not None
        editor.setPlaceholderText("value")
        self.remove = tool_button("close", "Remove this condition", lambda: self.removed.emit(self))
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

    def condition(self) -> filters.FormCondition:
        field = self.field.currentData()
        operator = self.operator.currentData()
        return filters.FormCondition(field, operator, self.value.currentText())

    def show_condition(self, condition: filters.FormCondition) -> None:
        with QSignalBlocker(self):
            choose(self.field, condition.field)
            choose(self.operator, condition.operator)
            self.value.setEditText(condition.text)

    def _suggest(self) -> None:
        with QSignalBlocker(self.value):
            self.value.clear()
            self.value.addItems(self._suggestions.get(self.field.currentData(), ()))
            self.value.setCurrentIndex(-1)
        self.changed.emit()


class FilterForm(QWidget):
    """The conditions of the session's filter."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.lines: list[ConditionLine] = []
        self._lines = column()
        self.add = tool_button(
            "add", "Filter by a condition", self._add_empty_line, text="Add a condition"
        )
        self.match = combo({"Match all": True, "Match any": False}, "Conditions to match")
        self.match.setMinimumContentsLength(8)
        self.match.currentIndexChanged.connect(self._share)
        self.setLayout(column(self.match, self._lines, row(self.add, STRETCH)))
        session.filter.subscribe(self._show_filter)
        session.opened.subscribe(self._arrange)
        session.edited.subscribe(self._arrange)

    def _filter(self) -> filters.Filter:
        conditions = tuple(line.condition() for line in self.lines)
        return replace(
            self._session.filter.value, conditions=conditions, match_all=self.match.currentData()
        )

    def _share(self) -> None:
        self._session.filter.set(self._filter())

    def _show_filter(self) -> None:
        shared = self._session.filter.value
        if shared != self._filter():
            for line in list(self.lines):
                self._drop_line(line)
            for condition in shared.conditions:
                self._add_line().show_condition(condition)
            with QSignalBlocker(self.match):
                choose(self.match, shared.match_all)
        self._arrange()

    def _arrange(self) -> None:
        opened = self._session.opened.value
        has_fields = opened is not None and bool(opened.filter_fields)
        self.add.setVisible(has_fields)
        self.match.setVisible(len(self.lines) > 1)

    def _add_line(self) -> ConditionLine:
        assert self._session.opened.value is not None
        line = ConditionLine(self._session.opened.value)
        line.changed.connect(self._share)
        line.removed.connect(self._remove_line)
        self.lines.append(line)
        self._lines.addWidget(line)
        # The line takes the button's place in the order, and the button then follows it.
        order = [self.add, line.field, line.operator, line.value, line.remove, self.add]
        for first, second in pairwise(order):
            QWidget.setTabOrder(first, second)
        return line

    def _add_empty_line(self) -> None:
        self._add_line().value.setFocus()
        self._share()

    def _drop_line(self, line: ConditionLine) -> None:
        self.lines.remove(line)
        line.blockSignals(True)  # losing the focus would count as an edit
        line.hide()
        line.deleteLater()

    def _remove_line(self, line: ConditionLine) -> None:
        self._drop_line(line)
        self._share()
