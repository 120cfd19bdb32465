"""Asks which field to set or clear on some rows."""

from collections.abc import Mapping, Sequence

from PySide6.QtWidgets import QDialog, QWidget

from .basic import button, editable_combo, label
from .layouts import STRETCH, column, form, padded, row

_WIDTH_CHARACTERS = 50


class FieldDialog(QDialog):
    def __init__(
        self, parent: QWidget, rows: str, values: Mapping[str, Sequence[str]], usual: str | None
    ) -> None:
        """`values` has the fields that there are, each with some values to suggest."""
        super().__init__(parent)
        self.answer: tuple[str, str | None] | None = None
        self._values = values
        self.field = editable_combo("Field")
        self.field.addItems(list(values))
        self.field.setCurrentText("label" if usual is None else usual)
        self.value = editable_combo("Value")
        self.set = button("Set", lambda: self._answer(self.value.currentText()), primary=True)
        self.clear = button("Clear the field", lambda: self._answer(None))
        self.set.setDefault(True)
        layout = column(
            label(f"Set a field on {rows}", scale=1.15),
            label("Choose a field and a value, or type new ones.", muted=True),
            form([("Field", self.field), ("Value", self.value)]),
            row(self.clear, STRETCH, button("Cancel", self.reject), self.set),
        )
        layout.setSpacing(12)
        self.setLayout(padded(layout, 20))
        self.setWindowTitle("Set a field")
        self.setMinimumWidth(_WIDTH_CHARACTERS * self.fontMetrics().horizontalAdvance("0"))
        self.field.currentTextChanged.connect(self._suggest)
        self.value.currentTextChanged.connect(self._enable)
        self._suggest()
        (self.value if self.field.currentText() else self.field).setFocus()

    def _suggest(self) -> None:
        typed = self.value.currentText()
        self.value.clear()
        self.value.addItems(self._values.get(self.field.currentText(), ()))
        self.value.setCurrentIndex(-1)
        self.value.setEditText(typed)
        self._enable()

    def _enable(self) -> None:
        field = self.field.currentText()
        self.set.setEnabled(bool(field.strip() and self.value.currentText()))
        self.clear.setEnabled(field in self._values)

    def _answer(self, value: str | None) -> None:
        field = self.field.currentText()
        self.answer = (field if field in self._values else field.strip(), value)
        self.accept()
