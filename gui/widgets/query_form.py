"""What to search with, and how."""

import dataclasses

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QWidget

from ..models.documents import Document
from ..models.queries import MAX_HITS, Query, QueryOptions
from ..models.session import Session
from .basic import (
    button,
    choose,
    combo,
    configured,
    label,
    refill,
    share_spin,
    tool_button,
    whole_spin,
)
from .dialogs import Dialogs
from .filter_form import FilterForm
from .layouts import STRETCH, column, form, holder, row

_MODES = {
    "fast": ("Fast", "Finds most of the true neighbours, as measured at the build."),
    "recall": ("With a recall", "Finds about this share of the true neighbours, with no rebuild."),
    "confidence": ("With confidence", "Finds each true neighbour with at least this probability."),
    "exact": ("Exact", "Compares the query with every row."),
}
_MOST_PER_GROUP = 100
_SCANNED = "Every mode is exact here: this index compares the query with every row."


class _VectorBox(QPlainTextEdit):
    entered = Signal()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.entered.emit()
        else:
            super().keyPressEvent(event)


class QueryForm(QWidget):
    asked = Signal()
    options_changed = Signal()

    def __init__(self, session: Session, dialogs: Dialogs) -> None:
        super().__init__()
        self._session = session
        self._dialogs = dialogs
        self._picked: Query | None = None
        self._is_scanned = False
        self._has_originals = True
        self.kind = combo({}, "Search by")
        self.row_id = configured(
            QLineEdit(), placeholderText="The id of a row", accessibleName="Row id"
        )
        self.text = configured(QLineEdit(), placeholderText="Some words", accessibleName="Text")
        self.vector = configured(_VectorBox(), accessibleName="Vector", tabChangesFocus=True)
        self.vector.setFixedHeight(self.fontMetrics().height() * 5)
        self.file = configured(
            QLineEdit(), placeholderText="A file of queries", accessibleName="Query file"
        )
        self.browse = tool_button("…", "Choose the file", self._browse)
        self.position = whole_spin(1, 1, 1)
        self.search = button("Search", self.asked.emit, primary=True)
        self.k = whole_spin(1, MAX_HITS, 10)
        self.mode = combo({})
        self._about_mode = label(muted=True)
        self.recall = share_spin(0.99, 1)
        self.confidence = share_spin(0.99, 0.999)
        self.missed = QCheckBox("Show missed neighbours")
        self.arranged = QCheckBox("Page, group or diversify")
        self.offset = whole_spin(0, MAX_HITS, 0)
        self.group_by = combo({})
        self.per_group = whole_spin(1, _MOST_PER_GROUP, 1)
        self.diversity = share_spin(0, 1)
        self.diversity.setMinimum(0)
        self.diversity.setValue(0)
        self.filter = FilterForm(session)

        self._lines = {"row": self.row_id, "text": self.text, "file": self.file}
        self._inputs: dict[str, QWidget] = {
            "row": self.row_id,
            "text": self.text,
            "vector": self.vector,
            "file": holder(column(row(self.file, self.browse), form([("Query", self.position)]))),
        }
        self._options = form(
            [
                ("Hits (k)", self.k),
                ("Mode", self.mode),
                ("Target recall", self.recall),
                ("Confidence", self.confidence),
            ]
        )
        arrangement = [
            ("Offset", self.offset),
            ("Group by", self.group_by),
            ("Per group", self.per_group),
            ("Diversity", self.diversity),
        ]
        self._arrangement = holder(column(form(arrangement)))
        options = column(self._options, self._about_mode, self.missed, self.arranged)
        options.addWidget(self._arrangement)
        layout = column(label("Search by", scale=1), self.kind, *self._inputs.values())
        layout.addLayout(row(self.search, STRETCH))
        for part in (options, column(self.filter)):
            layout.addSpacing(10)
            layout.addLayout(part)
        self.setLayout(layout)

        for line in self._lines.values():
            line.returnPressed.connect(self.asked)
        self.vector.entered.connect(self.asked)
        self.position.valueChanged.connect(self.asked)
        self.kind.currentIndexChanged.connect(self._arrange)
        self.kind.activated.connect(self.focus_input)
        self.mode.currentIndexChanged.connect(self._arrange)
        self.arranged.toggled.connect(self._arrange)
        self.group_by.currentIndexChanged.connect(self._arrange)
        for signal in (
            self.k.valueChanged,
            self.mode.currentIndexChanged,
            self.recall.valueChanged,
            self.confidence.valueChanged,
            self.missed.toggled,
            self.arranged.toggled,
            self.offset.valueChanged,
            self.group_by.currentIndexChanged,
            self.per_group.valueChanged,
            self.diversity.valueChanged,
        ):
            signal.connect(self.options_changed)
        session.where.subscribe(self.options_changed.emit)

    def query(self) -> Query:
        kind = self.kind.currentData()
        if kind == "row" and self._picked and not self.row_id.isModified():
            return self._picked
        if kind == "vector":
            return Query(kind, self.vector.toPlainText())
        return Query(kind, self._lines[kind].text(), position=self.position.value() - 1)

    def options(self) -> QueryOptions:
        mode = self.mode.currentData()
        options = QueryOptions(
            k=self.k.value(),
            where=self._session.where.value,
            exact=mode == "exact",
            confidence=self.confidence.value() if mode == "confidence" else None,
            target_recall=self.recall.value() if mode == "recall" else None,
            show_missed=self.missed.isChecked() and self.missed.isEnabled(),
        )
        if not self.arranged.isChecked():
            return options
        group_by = self.group_by.currentData()
        return dataclasses.replace(
            options,
            offset=self.offset.value(),
            group_by=group_by,
            per_group=1 if group_by is None else self.per_group.value(),
            diversity=self.diversity.value(),
        )

    def show_document(self, document: Document) -> None:
        """Offer only what this index can do."""
        info = document.info
        kinds = [("A stored row", "row"), ("A query file", "file")]
        kinds.insert(1, ("Text", "text") if document.is_text else ("A pasted vector", "vector"))
        refill(self.kind, kinds)
        self._is_scanned = info.backend == "scan"
        modes = list(_MODES) if info.settings.keep_originals else ["fast"]
        modes = [mode for mode in modes if mode != "confidence" or info.metric != "ip"]
        refill(self.mode, ((_MODES[mode][0], mode) for mode in modes))
        self.vector.setPlaceholderText(f"{info.input_dim or 0:,} numbers, such as 0.5, -1, 2")
        self._has_originals = info.settings.keep_originals
        refill(self.group_by, [("Nothing", None), *((key, key) for key in document.filter_fields)])
        self._arrange()

    def show_query(self, query: Query) -> None:
        with QSignalBlocker(self):
            choose(self.kind, query.kind)
            if query.kind == "vector":
                self.vector.setPlainText(str(query.value))
            else:
                self._lines[query.kind].setText(str(query.value))
                self.position.setValue(query.position + 1)
        self._picked = query if query.kind == "row" else None

    def show_file_count(self, count: int) -> None:
        with QSignalBlocker(self):
            self.position.setMaximum(max(1, min(count, 2**31 - 1)))
        self.position.setSuffix(f" of {count:,}" if count else "")

    def choose_text(self) -> None:
        choose(self.kind, "text")

    def focus_input(self) -> None:
        shown = self._lines.get(self.kind.currentData(), self.vector)
        shown.setFocus()
        shown.selectAll()

    def _arrange(self) -> None:
        for kind, shown in self._inputs.items():
            shown.setVisible(kind == self.kind.currentData())
        self._options.setRowVisible(self.recall, self.mode.currentData() == "recall")
        self._options.setRowVisible(self.confidence, self.mode.currentData() == "confidence")
        self._arrangement.setVisible(self.arranged.isChecked())
        self.per_group.setEnabled(self.group_by.currentData() is not None)
        # Hits that are arranged are not meant to be the k nearest, so none is "missed".
        self.missed.setEnabled(self._has_originals and not self.arranged.isChecked())
        self._about_mode.setText(
            _SCANNED if self._is_scanned else _MODES[self.mode.currentData()][1]
        )

    def _browse(self) -> None:
        path = self._dialogs.file_to_open("Open a file of queries")
        if path is not None:
            self.show_query(Query("file", str(path)))
            self.asked.emit()
