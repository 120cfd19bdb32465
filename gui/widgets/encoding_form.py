"""The encoder and the keywords of a build."""

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QWidget

from jlindex.fronts.internals import PIXELS, STATIC, TRANSFORMER

from ..models import wording
from ..models.index.encodings import Content, Encoding, listed_as
from .basic import choose, combo, configured, label, refill, tool_button
from .dialogs import Dialogs
from .layouts import column, holder, row

_ENCODERS = {
    STATIC: ("static: by meaning", "Finds texts that mean the same, with a small English model."),
    None: ("none: by shared words", "Sparse tf-idf vectors: near texts have the same words."),
    PIXELS: ("pixels: by looks", "Finds pictures that look alike. It knows nothing of meaning."),
    TRANSFORMER: (
        "sentence-transformers: your own model",
        "A model that is given by name is downloaded, if this computer lacks it.",
    ),
}
_FIXED = "The encoder of an index cannot change."
_ABOUT_KEYWORDS = "The words of these fields can be searched for."
_SHOWN_KEYS = 3
_SECTION_GAP = 4
_KEY = Qt.ItemDataRole.UserRole


class EncodingForm(QWidget):
    """Each part is hidden where the rows leave nothing to choose."""

    changed = Signal(object)
    """The new `Encoding`."""

    def __init__(self, dialogs: Dialogs) -> None:
        super().__init__()
        self._dialogs = dialogs
        self._content = Content()
        self._encoding = Encoding()
        self._keys: tuple[str, ...] = ()
        self.encoder = combo({}, "Encoder")
        self.model = configured(
            QLineEdit(), placeholderText="The model’s name or folder", accessibleName="Model"
        )
        self.browse = tool_button("…", "Choose the model’s folder", self._browse)
        self.about_encoder = label(muted=True)
        self.keywords = configured(QListWidget(), accessibleName="Keywords")
        self.keywords.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

        self._model_line = holder(row(self.model, self.browse))
        self._encoder_part = holder(
            column(label("Encoder", scale=1), self.encoder, self._model_line, self.about_encoder)
        )
        self._keywords_part = holder(
            column(label("Keywords", scale=1), self.keywords, label(_ABOUT_KEYWORDS, muted=True))
        )
        for part in (self._encoder_part, self._keywords_part):
            part.setContentsMargins(0, 0, 0, _SECTION_GAP)
        self.setLayout(column(self._encoder_part, self._keywords_part))
        self.encoder.activated.connect(self._choose_encoder)
        self.model.textEdited.connect(self._name_model)
        self.keywords.itemChanged.connect(self._choose_keyword)

    def show_encoding(self, content: Content, encoding: Encoding, *, is_new: bool) -> None:
        """Only an index that `is_new` can choose its encoder."""
        self._content = content
        self._encoding = encoding
        has_encoder = content.kind is not None if is_new else encoding.encoder is not None
        self._encoder_part.setVisible(has_encoder)
        self.encoder.setEnabled(is_new)
        if is_new:
            self._offer_encoders()
        else:
            refill(self.encoder, [(encoding.encoder or "", encoding.encoder)])
            self._model_line.hide()
            self.about_encoder.setText(_FIXED)
        self._offer_keywords()
        self.setVisible(has_encoder or bool(self._keys))

    def _offer_encoders(self) -> None:
        chosen = listed_as(self._encoding.encoder)
        refill(self.encoder, ((_ENCODERS[each][0], each) for each in self._content.encoders))
        choose(self.encoder, chosen)
        self._model_line.setVisible(chosen == TRANSFORMER)
        about = _ENCODERS[self.encoder.currentData()][1]
        self.about_encoder.setText(f"{about} {self._content.static_problem}".strip())

    def _offer_keywords(self) -> None:
        keys = self._content.keyword_choices(self._encoding.encoder)
        with QSignalBlocker(self.keywords):
            if keys != self._keys:  # otherwise the list stays scrolled as it is
                self._keys = keys
                self.keywords.clear()
                for key in keys:
                    QListWidgetItem(wording.cell(key, 60), self.keywords).setData(_KEY, key)
            for place, key in enumerate(keys):
                is_chosen = key in self._encoding.keywords
                state = Qt.CheckState.Checked if is_chosen else Qt.CheckState.Unchecked
                self.keywords.item(place).setCheckState(state)
        # Half a line more shows that the list goes on.
        lines = min(len(keys), _SHOWN_KEYS + 0.5)
        height = round(lines * self.keywords.sizeHintForRow(0))
        self.keywords.setFixedHeight(height + 2 * self.keywords.frameWidth())
        self._keywords_part.setVisible(bool(keys))

    def _choose_encoder(self) -> None:
        name = self.encoder.currentData()
        if name == TRANSFORMER:
            name += self.model.text().strip()
        self.changed.emit(self._content.with_encoder(self._encoding, name))

    def _name_model(self) -> None:
        self.changed.emit(
            Encoding(TRANSFORMER + self.model.text().strip(), self._encoding.keywords)
        )

    def _choose_keyword(self, item: QListWidgetItem) -> None:
        is_wanted = item.checkState() == Qt.CheckState.Checked
        self.changed.emit(self._content.with_keyword(self._encoding, item.data(_KEY), is_wanted))

    def _browse(self) -> None:
        if path := self._dialogs.folder_to_open("Open a model’s folder"):
            self.model.setText(str(path))
            self._name_model()
