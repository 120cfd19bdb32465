"""The options by which the user corrects how a file is read."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSpinBox, QWidget

import jlindex
from jlindex.fronts.internals import MAX_SPARSE_WIDTH

from ..models.index.previews import Preview
from ..models.wording import OPTION_LABELS
from .basic import choose, combo, tool_button, whole_spin
from .dialogs import Dialogs
from .layouts import form, holder, row

_AUTO = {"Detect": None}
_TEXT_FORMATS = {
    "csv",
    "json",
    "jsonl",
    "word2vec",
    "word2vec-binary",
    "svmlight",
    "text",
    "documents",
}
_ONLY_FOR = {
    "encoding": _TEXT_FORMATS,
    "delimiter": {"csv"},
    "decimal": {"csv"},
    "header": {"csv", "excel"},
    "quotes": {"csv"},
    "key": {"npz", "hdf5", "json", "jsonl", "safetensors", "excel", "arrow"},
    "prune": {"documents", "images"},
    "first_column": {"svmlight"},
    "input_dim": {"svmlight", "json", "jsonl", "parquet", "arrow"},
}


class ReadingForm(QWidget):
    """It shows only the options that bear on the file's format."""

    changed = Signal(str, object)
    """An option of `jlindex.read` and its new value, which is None to have it detected."""

    def __init__(self, dialogs: Dialogs) -> None:
        super().__init__()
        self._dialogs = dialogs
        delimiters = {name: name for name in ("comma", "semicolon", "tab", "space", "|", ":")}
        self.fields: dict[str, QWidget] = {
            "format": combo(_AUTO | {name: name for name in jlindex.FORMATS}),
            "encoding": QLineEdit(placeholderText="Detect"),
            "delimiter": combo(_AUTO | delimiters),
            "decimal": combo(_AUTO | {"point (1.5)": ".", "comma (1,5)": ","}),
            "header": whole_spin(-1, 10_000, -1),
            "quotes": combo(_AUTO | {"enclose cells": True, "are text": False}),
            "key": QLineEdit(placeholderText="Detect"),
            "first_column": combo(_AUTO | {"0": 0, "1": 1}),
            "input_dim": whole_spin(0, MAX_SPARSE_WIDTH, 0),
            "ids_file": QLineEdit(placeholderText="None"),
            "metadata_file": QLineEdit(placeholderText="None"),
            "phrases": QCheckBox(OPTION_LABELS["phrases"]),
            "skip_bad": QCheckBox(OPTION_LABELS["skip_bad"]),
            "prune": QCheckBox(OPTION_LABELS["prune"]),
        }
        self.fields["header"].setToolTip("The line that names the columns, or 0 if none does")
        self.fields["phrases"].setToolTip("For an index with no encoder, which compares words")
        self._rows = dict(self.fields)
        self._shown: dict[str, Any] = {}
        for name, field in self.fields.items():
            field.setAccessibleName(OPTION_LABELS[name])
            self._watch(name, field)
            if name.endswith("_file"):
                browse = tool_button("folder", "Choose the file", partial(self._browse, name))
                self._rows[name] = holder(row(field, browse))
        self._form = form(
            ("" if isinstance(field, QCheckBox) else OPTION_LABELS[name], field)
            for name, field in self._rows.items()
        )
        self.setLayout(self._form)

    def show_preview(self, preview: Preview) -> None:
        self._shown = dict(preview.options)
        for name, field in self.fields.items():
            value = preview.options.get(name)
            applies = name not in _ONLY_FOR or preview.format in _ONLY_FOR[name]
            if name == "phrases":
                applies = preview.has_role("text")
            named = f"“{OPTION_LABELS[name]}”" in (preview.problem or "")
            self._form.setRowVisible(self._rows[name], applies or named or value is not None)
            with QSignalBlocker(field):
                if isinstance(field, QComboBox):
                    choose(field, value)
                elif isinstance(field, QSpinBox):
                    field.setValue(field.minimum() if value is None else value)
                elif isinstance(field, QCheckBox):
                    field.setChecked(bool(value))
                elif isinstance(field, QLineEdit):
                    field.setText(value or "")

    def _watch(self, name: str, field: QWidget) -> None:
        def tell(value: Callable[[], Any]) -> Callable[..., None]:
            return lambda *_: self._emit_change(name, value())

        if isinstance(field, QComboBox):
            field.currentIndexChanged.connect(tell(field.currentData))
        elif isinstance(field, QSpinBox):
            field.setSpecialValueText("Detect")
            field.valueChanged.connect(
                tell(lambda: None if field.value() == field.minimum() else field.value())
            )
        elif isinstance(field, QCheckBox):
            field.toggled.connect(tell(lambda: field.isChecked() or None))
        elif isinstance(field, QLineEdit):
            field.editingFinished.connect(tell(lambda: field.text() or None))

    def _emit_change(self, name: str, value: Any) -> None:
        if value != self._shown.get(name):
            self._shown[name] = value
            self.changed.emit(name, value)

    def _browse(self, name: str) -> None:
        if path := self._dialogs.file_to_open(OPTION_LABELS[name]):
            self._emit_change(name, str(path))
