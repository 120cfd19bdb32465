"""The encoder and the keywords of a build."""

from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QWidget

from jlindex.fronts.internals import LANGUAGES, ONNX, OPENAI, PIXELS, STATIC, TRANSFORMER

from ..models import wording
from ..models.index.encodings import PREFIXES, SUGGESTED_MODEL, Content, Encoding, listed_as
from ..models.session import Observed
from .basic import choose, combo, configured, heading, label, refill, tool_button
from .dialogs import Dialogs
from .layouts import column, form, holder, row

_ENCODERS: dict[str | None, tuple[str, str]] = {
    STATIC: ("static: by meaning", "Finds texts that mean the same, with a small English model."),
    None: ("none: by shared words", "Sparse tf-idf vectors: near texts have the same words."),
    PIXELS: ("pixels: by looks", "Finds pictures that look alike. It knows nothing of meaning."),
    SUGGESTED_MODEL: (
        "all-MiniLM-L6-v2: by meaning, better",
        "An English model that reads words in their context. It is slower than static.",
    ),
    ONNX: ("onnx: another model", "A name on huggingface.co, or a folder. It needs no PyTorch."),
    TRANSFORMER: (
        "sentence-transformers: another model",
        "A name on huggingface.co, or a folder. It runs on PyTorch.",
    ),
    OPENAI: (
        "openai: an embedding server",
        "Your texts are sent to the server in OPENAI_BASE_URL, with the key in OPENAI_API_KEY.",
    ),
}
_FIXED = "Only an index of texts with an encoder can change its model."
_ABOUT_KEYWORDS = "The words of these fields can be searched for."
_SHOWN_KEYS = 3
_SECTION_GAP = 10
_KEY = Qt.ItemDataRole.UserRole


class EncodingForm(QWidget):
    """Each part is hidden where the rows leave nothing to choose."""

    changed = Signal(object)
    """The new `Encoding`."""

    def __init__(self, dialogs: Dialogs, download: Observed[str]) -> None:
        super().__init__()
        self._dialogs = dialogs
        self._content = Content()
        self._encoding = Encoding()
        self._keys: tuple[str, ...] = ()
        self.encoder = combo({}, "Encoder")
        self.model = configured(
            QLineEdit(), placeholderText="The model’s name or folder", accessibleName="Model"
        )
        self.browse = tool_button("folder", "Choose the model’s folder", self._browse)
        self.about_encoder = label(muted=True)
        self.download = label()
        self.download.hide()
        download.subscribe(lambda: self._show_download(download.value))
        self.language = combo({name.title(): name for name in LANGUAGES}, "Language")
        self.language.setToolTip("Whose word endings and common words the keywords know")
        self._language_line = holder(form([("Language", self.language)]))
        self.keywords = configured(QListWidget(), accessibleName="Keywords")
        self.keywords.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

        self._model_line = holder(row(self.model, self.browse))
        self._encoder_part = holder(
            column(
                heading("Encoder"),
                self.encoder,
                self._model_line,
                self.about_encoder,
                self.download,
            )
        )
        self._keywords_part = holder(
            column(
                heading("Keywords"),
                self.keywords,
                label(_ABOUT_KEYWORDS, muted=True),
                self._language_line,
            )
        )
        for part in (self._encoder_part, self._keywords_part):
            part.setContentsMargins(0, 0, 0, _SECTION_GAP)
        self.setLayout(column(self._encoder_part, self._keywords_part))
        self.encoder.activated.connect(self._choose_encoder)
        self.model.editingFinished.connect(self._name_model)
        self.language.activated.connect(
            lambda: self.changed.emit(replace(self._encoding, language=self.language.currentData()))
        )
        self.keywords.itemChanged.connect(self._choose_keyword)

    def show_encoding(
        self, content: Content, encoding: Encoding, encoders: Sequence[str | None]
    ) -> None:
        """With no `encoders` to choose from, the encoder is only shown."""
        self._content = content
        self._encoding = encoding
        has_encoder = len(encoders) > 1 or encoding.encoder is not None
        self._encoder_part.setVisible(has_encoder)
        self.encoder.setEnabled(bool(encoders))
        chosen = listed_as(encoding.encoder)
        offered = dict.fromkeys([*encoders, chosen])
        refill(self.encoder, ((_ENCODERS.get(each, (str(each),))[0], each) for each in offered))
        choose(self.encoder, chosen)
        self._model_line.setVisible(chosen in PREFIXES)
        self._model_line.setEnabled(bool(encoders))
        self.browse.setVisible(chosen != OPENAI)
        if chosen in PREFIXES:
            self.model.setText((encoding.encoder or "").removeprefix(chosen or ""))
        about = _ENCODERS.get(chosen, ("", ""))[1] if encoders else _FIXED
        self.about_encoder.setText(f"{about} {content.static_problem}".strip())
        choose(self.language, encoding.language)
        self._language_line.setVisible(bool(encoding.keywords))
        self._offer_keywords()
        self.setVisible(has_encoder or bool(self._keys))

    def _show_download(self, text: str) -> None:
        self.download.setText(text)
        self.download.setVisible(bool(text))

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
        if name != listed_as(self._encoding.encoder):
            self.changed.emit(self._content.with_encoder(self._encoding, name))
        if name in PREFIXES:
            self.model.setFocus()

    def _name_model(self) -> None:
        if (prefix := self.encoder.currentData()) in PREFIXES:
            self.changed.emit(replace(self._encoding, encoder=prefix + self.model.text().strip()))

    def _choose_keyword(self, item: QListWidgetItem) -> None:
        is_wanted = item.checkState() == Qt.CheckState.Checked
        self.changed.emit(self._content.with_keyword(self._encoding, item.data(_KEY), is_wanted))

    def _browse(self) -> None:
        if path := self._dialogs.folder_to_open("Open a model’s folder"):
            self.model.setText(str(path))
            self._name_model()
