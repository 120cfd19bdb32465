"""What to search with, and how."""

import dataclasses
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QWidget

from ..models.indexes import OpenIndex
from ..models.search.queries import MAX_HITS, SearchInput, SearchSettings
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
    "hybrid": ("Hybrid", "Ranks by {vectors} and by keywords together."),
    "vector": ("Vector", "Ranks by {vectors} alone."),
    "keyword": ("Keyword", "Finds only rows that have one of the words, in any of its forms."),
}
_ACCURACIES = {
    "fast": ("Fast", "Finds most of the true neighbours, as measured at the build."),
    "recall": ("With a recall", "Finds about this share of the true neighbours, with no rebuild."),
    "confidence": ("With confidence", "Finds each true neighbour with at least this probability."),
    "exact": ("Exact", "Compares the query with every row."),
}
_TAKE_KEYWORDS = ("vector", "picture")
_MOST_PER_GROUP = 100
_SCANNED = "Every search is exact here: this index compares the query with every row."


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
        self._picked: SearchInput | None = None
        self._is_scanned = False
        self._has_originals = True
        self._has_keywords = False
        self._modes: tuple[str, ...] = ()
        self._encodes_texts = False
        self.kind = combo({}, "Search by")
        self.row_id = configured(
            QLineEdit(), placeholderText="The id of a row", accessibleName="Row id"
        )
        self.text = configured(QLineEdit(), placeholderText="Some words", accessibleName="Text")
        self.vector = configured(_VectorBox(), accessibleName="Vector", tabChangesFocus=True)
        self.vector.setFixedHeight(self.fontMetrics().height() * 5)
        # A picture that is dropped here goes on to the window, which searches with it.
        self.picture = configured(
            QLineEdit(),
            placeholderText="Choose or drop a picture",
            accessibleName="Picture file",
            acceptDrops=False,
        )
        self.browse_pictures = tool_button("…", "Choose the picture", self._browse_pictures)
        self.keywords = configured(
            QLineEdit(), placeholderText="Also these keywords (optional)", accessibleName="Keywords"
        )
        self.file = configured(
            QLineEdit(), placeholderText="A file of queries", accessibleName="Query file"
        )
        self.browse = tool_button("…", "Choose the file", self._browse)
        self.position = whole_spin(1, 1, 1)
        self.search = button("Search", self.asked.emit, primary=True)
        self.k = whole_spin(1, MAX_HITS, 10)
        self.mode = combo({})
        self._about_mode = label(muted=True)
        self.accuracy = combo({})
        self.about_accuracy = label(muted=True)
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

        self._lines = {
            "row": self.row_id,
            "text": self.text,
            "picture": self.picture,
            "file": self.file,
        }
        self._inputs: dict[str, QWidget] = {
            "row": self.row_id,
            "text": self.text,
            "vector": self.vector,
            "picture": holder(row(self.picture, self.browse_pictures)),
            "file": holder(column(row(self.file, self.browse), form([("Query", self.position)]))),
        }
        self._options = form(
            [
                ("Mode", self.mode),
                ("Hits (k)", self.k),
                ("Accuracy", self.accuracy),
                ("Target recall", self.recall),
                ("Confidence", self.confidence),
            ]
        )
        self._options.insertRow(1, self._about_mode)
        arrangement = [
            ("Offset", self.offset),
            ("Group by", self.group_by),
            ("Per group", self.per_group),
            ("Diversity", self.diversity),
        ]
        self._arrangement = holder(column(form(arrangement)))
        options = column(self._options, self.about_accuracy, self.missed, self.arranged)
        options.addWidget(self._arrangement)
        layout = column(label("Search by", scale=1), self.kind, *self._inputs.values())
        layout.addWidget(self.keywords)
        layout.addLayout(row(self.search, STRETCH))
        for part in (options, column(self.filter)):
            layout.addSpacing(10)
            layout.addLayout(part)
        self.setLayout(layout)

        for line in (*self._lines.values(), self.keywords):
            line.returnPressed.connect(self.asked)
        self.vector.entered.connect(self.asked)
        self.position.valueChanged.connect(self.asked)
        self.kind.currentIndexChanged.connect(self._arrange)
        self.kind.activated.connect(self.focus_input)
        self.mode.currentIndexChanged.connect(self._arrange)
        self.accuracy.currentIndexChanged.connect(self._arrange)
        self.arranged.toggled.connect(self._arrange)
        self.group_by.currentIndexChanged.connect(self._arrange)
        for signal in (
            self.k.valueChanged,
            self.mode.currentIndexChanged,
            self.accuracy.currentIndexChanged,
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

    def query(self) -> SearchInput:
        kind = self.kind.currentData()
        if kind == "row" and self._picked and not self.row_id.isModified():
            return self._picked
        if kind in _TAKE_KEYWORDS:
            value = self.vector.toPlainText() if kind == "vector" else self.picture.text()
            return SearchInput(kind, value, text=self.keywords.text() if self._has_keywords else "")
        return SearchInput(kind, self._lines[kind].text(), position=self.position.value() - 1)

    def options(self) -> SearchSettings:
        accuracy = self.accuracy.currentData()
        options = SearchSettings(
            k=self.k.value(),
            where=self._session.where.value,
            exact=accuracy == "exact",
            confidence=self.confidence.value() if accuracy == "confidence" else None,
            target_recall=self.recall.value() if accuracy == "recall" else None,
            mode=self.mode.currentData(),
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

    def show_index(self, opened: OpenIndex) -> None:
        """Offer only what this index can do."""
        info = opened.info
        is_sparse_text = opened.is_text and info.encoder is None
        kinds = [
            ("A stored row", "row", True),
            ("Text", "text", bool(opened.text_modes)),
            ("A picture", "picture", opened.takes_pictures),
            ("A pasted vector", "vector", not is_sparse_text),
            ("A query file", "file", True),
        ]
        refill(self.kind, ((text, kind) for text, kind, is_offered in kinds if is_offered))
        if opened.text_modes != self._modes:  # start from the best that there now is
            self._modes = opened.text_modes
            refill(self.mode, ())
            refill(self.mode, ((_MODES[mode][0], mode) for mode in self._modes))
        self._has_keywords = bool(info.keywords)
        self._encodes_texts = opened.is_text and not is_sparse_text
        self._is_scanned = info.backend == "scan"
        names = list(_ACCURACIES) if info.settings.keep_originals else ["fast"]
        names = [name for name in names if name != "confidence" or info.metric != "ip"]
        refill(self.accuracy, ((_ACCURACIES[name][0], name) for name in names))
        self.vector.setPlaceholderText(f"{info.input_dim or 0:,} numbers, such as 0.5, -1, 2")
        self._has_originals = info.settings.keep_originals
        refill(self.group_by, [("Nothing", None), *((key, key) for key in opened.filter_fields)])
        self._arrange()

    def show_query(self, query: SearchInput) -> None:
        with QSignalBlocker(self):
            choose(self.kind, query.kind)
            if query.kind in _TAKE_KEYWORDS:
                self.keywords.setText(query.text)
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

    def ask_picture(self, path: Path) -> None:
        self.show_query(SearchInput("picture", str(path), text=self.keywords.text()))
        self.asked.emit()

    def offers(self, kind: str) -> bool:
        return self.kind.findData(kind) >= 0

    def choose_text(self) -> None:
        choose(self.kind, "text")

    def focus_input(self) -> None:
        shown = self._lines.get(self.kind.currentData(), self.vector)
        shown.setFocus()
        shown.selectAll()

    def _arrange(self) -> None:
        kind = self.kind.currentData()
        for each, shown in self._inputs.items():
            shown.setVisible(each == kind)
        self.keywords.setVisible(self._has_keywords and kind in _TAKE_KEYWORDS)
        is_text = kind == "text" or (kind == "file" and self._encodes_texts)
        mode = self.mode.currentData() if is_text and self._has_keywords else "vector"
        for part in (self.mode, self._about_mode):
            self._options.setRowVisible(part, is_text and self._has_keywords)
        vectors = "meaning" if self._encodes_texts else "tf-idf vectors"
        self._about_mode.setText(_MODES[mode][1].format(vectors=vectors))

        accuracy = None if mode == "keyword" else self.accuracy.currentData()
        self._options.setRowVisible(self.accuracy, accuracy is not None)
        self._options.setRowVisible(self.recall, accuracy == "recall")
        self._options.setRowVisible(self.confidence, accuracy == "confidence")
        self.about_accuracy.setVisible(accuracy is not None)
        if accuracy is not None:
            self.about_accuracy.setText(_SCANNED if self._is_scanned else _ACCURACIES[accuracy][1])
        self._arrangement.setVisible(self.arranged.isChecked())
        self.per_group.setEnabled(self.group_by.currentData() is not None)
        # Hits that are arranged or scored are not meant to be the k nearest, so none is "missed".
        is_nearest = mode == "vector" and not self.arranged.isChecked()
        self.missed.setEnabled(self._has_originals and is_nearest)

    def _browse_pictures(self) -> None:
        if path := self._dialogs.picture_to_open("Search with a picture"):
            self.ask_picture(path)

    def _browse(self) -> None:
        path = self._dialogs.file_to_open("Open a file of queries")
        if path is not None:
            self.show_query(SearchInput("file", str(path)))
            self.asked.emit()
