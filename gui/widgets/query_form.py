"""The search box, and under it the options of a search."""

from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from ..models.indexes import OpenIndex
from ..models.search.queries import MAX_HITS, SearchInput, SearchSettings
from ..models.session import Session
from .basic import (
    button,
    choose,
    combo,
    configured,
    editable_combo,
    label,
    refill,
    share_spin,
    tool_button,
    whole_spin,
)
from .dialogs import Dialogs
from .layouts import STRETCH, column, flush, form, frame, row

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
_PROMPTS = {
    "row": "The id of a row",
    "text": "What are you looking for?",
    "picture": "Choose or drop a picture",
    "vector": "Numbers, such as 0.5, -1, 2",
    "file": "A file of queries",
}
_TAKE_KEYWORDS = ("vector", "picture")
_NO_RERANKER = "None"
_SUGGESTED_RERANKER = "sentence-transformers:cross-encoder/ms-marco-MiniLM-L6-v2"
_USUAL_HITS = 30
_MOST_PER_GROUP = 100
_MAX_CHARACTERS = 1 << 24
_SCANNED = "Every search is exact here: this index compares the query with every row."


class QueryForm(QWidget):
    asked = Signal()
    options_changed = Signal()
    reranker_chosen = Signal(object)
    """A model's name, or None."""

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
        self.kind = configured(combo({}, "Search by"), minimumContentsLength=7)
        # A picture that is dropped here goes on to the window, which searches with it.
        self.box = configured(
            QLineEdit(), accessibleName="Query", acceptDrops=False, maxLength=_MAX_CHARACTERS
        )
        self.browse = tool_button("folder", "Choose the file", self._browse)
        self.keywords = configured(
            QLineEdit(), placeholderText="Also these keywords (optional)", accessibleName="Keywords"
        )
        self.position = whole_spin(1, 1, 1, "Which query of the file")
        self.mode = combo({}, "Mode")
        self.search = button("Search", self.asked.emit, primary=True, icon="search")
        self.more = configured(tool_button("options", "Options"), checkable=True)
        self.k = whole_spin(1, MAX_HITS, _USUAL_HITS)
        self.accuracy = combo({})
        self.about_accuracy = label(muted=True)
        self.recall = share_spin(0.99, 1)
        self.confidence = share_spin(0.99, 0.999)
        self.missed = QCheckBox("Show missed neighbours")
        self.offset = whole_spin(0, MAX_HITS, 0)
        self.group_by = combo({})
        self.per_group = whole_spin(1, _MOST_PER_GROUP, 1)
        self.diversity = configured(share_spin(0, 1), minimum=0, value=0)
        self.reranker = editable_combo("Reranker")
        self.reranker.addItems([_NO_RERANKER, _SUGGESTED_RERANKER])
        self.reranker.setToolTip("A model that reads the best hits again. It may be downloaded.")
        self._lay_out()
        self._connect()

    def _lay_out(self) -> None:
        self._finding = form(
            [
                ("Hits (k)", self.k),
                ("Accuracy", self.accuracy),
                ("Target recall", self.recall),
                ("Confidence", self.confidence),
                ("Reranker", self.reranker),
            ]
        )
        arranging = form(
            [
                ("Skip the first", self.offset),
                ("Group by", self.group_by),
                ("Per group", self.per_group),
                ("Diversity", self.diversity),
            ]
        )
        options = row()
        options.setSpacing(24)
        options.addLayout(column(self._finding, self.about_accuracy, self.missed, STRETCH), 1)
        options.addLayout(column(arranging, STRETCH), 1)
        self._options = frame("top", options, 16, 12, 16, 12)
        self._options.hide()
        first = (self.kind, self.box, self.browse, self.position, self.mode, self.search, self.more)
        lines = column(row(*first, grow=self.box), self.keywords)
        self.setLayout(flush(column(frame("toolbar", lines, 12, 10, 8, 10), self._options)))

    def _connect(self) -> None:
        self.more.toggled.connect(self._options.setVisible)
        for line in (self.box, self.keywords):
            line.returnPressed.connect(self.asked)
        self.position.valueChanged.connect(self.asked)
        self.reranker.activated.connect(self._choose_reranker)
        if editor := self.reranker.lineEdit():
            editor.returnPressed.connect(self._choose_reranker)
        self.kind.currentIndexChanged.connect(self.box.clear)
        self.kind.activated.connect(self.focus_input)
        choices = [self.mode, self.accuracy, self.group_by]
        numbers = [
            self.k,
            self.recall,
            self.confidence,
            self.offset,
            self.per_group,
            self.diversity,
        ]
        self.kind.currentIndexChanged.connect(self._arrange)
        for signal in (
            *(each.currentIndexChanged for each in choices),
            *(each.valueChanged for each in numbers),  # type: ignore[attr-defined]
            self.missed.toggled,
        ):
            signal.connect(self._arrange)
            signal.connect(self.options_changed)
        self._session.where.subscribe(self.options_changed.emit)

    def query(self) -> SearchInput:
        kind = self.kind.currentData()
        if kind == "row" and self._picked and self.box.text() == str(self._picked.value):
            return self._picked
        if kind in _TAKE_KEYWORDS:
            words = self.keywords.text() if self._has_keywords else ""
            return SearchInput(kind, self.box.text(), text=words)
        return SearchInput(kind, self.box.text(), position=self.position.value() - 1)

    def options(self) -> SearchSettings:
        accuracy = self.accuracy.currentData()
        group_by = self.group_by.currentData()
        return SearchSettings(
            k=self.k.value(),
            where=self._session.where.value,
            exact=accuracy == "exact",
            confidence=self.confidence.value() if accuracy == "confidence" else None,
            target_recall=self.recall.value() if accuracy == "recall" else None,
            mode=self.mode.currentData(),
            show_missed=self.missed.isChecked() and self.missed.isEnabled(),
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
            ("Text", "text", bool(opened.text_modes)),
            ("Row id", "row", True),
            ("Picture", "picture", opened.takes_pictures),
            ("Vector", "vector", not is_sparse_text),
            ("Query file", "file", True),
        ]
        refill(self.kind, ((text, kind) for text, kind, is_offered in kinds if is_offered))
        if opened.text_modes != self._modes:  # start from the best that there now is
            self._modes = opened.text_modes
            refill(self.mode, ())
            refill(self.mode, ((_MODES[mode][0], mode) for mode in self._modes))
        self._has_keywords = bool(info.keywords)
        self.reranker.setEditText(opened.reranker or _NO_RERANKER)
        self._encodes_texts = opened.is_text and not is_sparse_text
        self._is_scanned = info.backend == "scan"
        names = list(_ACCURACIES) if info.settings.keep_originals else ["fast"]
        names = [name for name in names if name != "confidence" or info.metric != "ip"]
        refill(self.accuracy, ((_ACCURACIES[name][0], name) for name in names))
        self._has_originals = info.settings.keep_originals
        refill(self.group_by, [("Nothing", None), *((key, key) for key in opened.filter_fields)])
        self._arrange()

    def show_query(self, query: SearchInput) -> None:
        with QSignalBlocker(self):
            choose(self.kind, query.kind)
            self.box.setText(str(query.value))
            self.keywords.setText(query.text)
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
        self.box.setFocus()
        self.box.selectAll()

    def _arrange(self) -> None:
        kind = self.kind.currentData()
        self.box.setPlaceholderText(_PROMPTS.get(kind, ""))
        self.browse.setVisible(kind in ("picture", "file"))
        self.position.setVisible(kind == "file")
        self.keywords.setVisible(self._has_keywords and kind in _TAKE_KEYWORDS)
        is_text = kind == "text" or (kind == "file" and self._encodes_texts)
        mode = self.mode.currentData() if is_text and self._has_keywords else "vector"
        self.mode.setVisible(is_text and self._has_keywords)
        vectors = "meaning" if self._encodes_texts else "tf-idf vectors"
        self.mode.setToolTip(_MODES[mode][1].format(vectors=vectors))

        accuracy = None if mode == "keyword" else self.accuracy.currentData()
        self._finding.setRowVisible(self.accuracy, accuracy is not None)
        self._finding.setRowVisible(self.reranker, is_text)
        self._finding.setRowVisible(self.recall, accuracy == "recall")
        self._finding.setRowVisible(self.confidence, accuracy == "confidence")
        self.about_accuracy.setVisible(accuracy is not None)
        if accuracy is not None:
            self.about_accuracy.setText(_SCANNED if self._is_scanned else _ACCURACIES[accuracy][1])
        is_grouped = self.group_by.currentData() is not None
        self.per_group.setEnabled(is_grouped)
        # Hits that are arranged or scored are not meant to be the k nearest, so none is "missed".
        is_arranged = is_grouped or bool(self.offset.value() or self.diversity.value())
        self.missed.setEnabled(self._has_originals and mode == "vector" and not is_arranged)

    def _choose_reranker(self) -> None:
        name = self.reranker.currentText().strip()
        if self._session.job.value is None:  # Return on an item gives both signals
            self.reranker_chosen.emit(None if name in ("", _NO_RERANKER) else name)

    def _browse(self) -> None:
        if self.kind.currentData() == "picture":
            if path := self._dialogs.picture_to_open("Search with a picture"):
                self.ask_picture(path)
        elif path := self._dialogs.file_to_open("Open a file of queries"):
            self.show_query(SearchInput("file", str(path)))
            self.asked.emit()
