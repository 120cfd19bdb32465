"""How texts or pictures become vectors, and which fields are searched by their words."""

import importlib.util
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import jlindex
from jlindex.fronts import amounts
from jlindex.fronts.internals import (
    FOLDER_KEY,
    OBJECT,
    ONNX,
    OPENAI,
    PICTURES,
    PIXELS,
    STATIC,
    TEXT,
    TEXT_KEY,
    TRANSFORMER,
    Encoder,
    download_size,
    make_encoder,
)

from .. import tables, wording
from .forecasts import DataSize

SUGGESTED_MODEL = f"{ONNX}Xenova/all-MiniLM-L6-v2"
PREFIXES = (ONNX, TRANSFORMER, OPENAI)
"""The encoders that the name of a model follows."""
_FLOAT_BYTES = 4


@dataclass(frozen=True)
class Encoding:
    """The options `encoder`, `keywords` and `language` of `jlindex.create`."""

    encoder: str | None = None
    keywords: tuple[str, ...] = ()
    language: str = "english"


@dataclass(frozen=True)
class Content:
    """What some rows hold, and so which encodings suit them."""

    kind: str | None = None
    """TEXT or PICTURES, or None for vectors."""
    text_columns: tuple[str, ...] = ()
    word_fields: tuple[str, ...] = ()
    """The other fields that could be keywords."""
    static_problem: str = ""
    """For texts, why they cannot be searched by meaning here."""

    @property
    def encoders(self) -> tuple[str | None, ...]:
        """Those that a new index can have, the best first."""
        if self.kind == TEXT:
            built_in = (None,) if self.static_problem else (STATIC, None)
            return (*built_in, SUGGESTED_MODEL, *PREFIXES)
        return (PIXELS, ONNX, TRANSFORMER) if self.kind == PICTURES else (None,)

    @property
    def default(self) -> Encoding:
        return self.with_encoder(Encoding(), self.encoders[0])

    def keyword_choices(self, encoder: str | None) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self._text_keys(encoder), *self.word_fields)))

    def with_encoder(self, old: Encoding, encoder: str | None) -> Encoding:
        """The text is a keyword, and so is any other field that was one."""
        others = (key for key in old.keywords if key in self.word_fields)
        keywords = tuple(dict.fromkeys((*self._text_keys(encoder), *others)))
        return replace(old, encoder=encoder, keywords=keywords)

    def with_keyword(self, old: Encoding, key: str, is_wanted: bool) -> Encoding:
        """As in the library, an encoder's text is among the keywords whenever there are any."""
        keys = {*old.keywords, key} if is_wanted else set(old.keywords) - {key}
        if self._stores_text(old.encoder):
            keys = set() if key == TEXT_KEY and not is_wanted else keys | {TEXT_KEY}
        choices = self.keyword_choices(old.encoder)
        return replace(old, keywords=tuple(each for each in choices if each in keys))

    def _stores_text(self, encoder: str | None) -> bool:
        return self.kind == TEXT and encoder is not None

    def _text_keys(self, encoder: str | None) -> tuple[str, ...]:
        return (TEXT_KEY,) if self._stores_text(encoder) else self.text_columns


def listed_as(encoder: str | None) -> str | None:
    """Which of `Content.encoders` this is."""
    if encoder is None or encoder == SUGGESTED_MODEL:
        return encoder
    return next((prefix for prefix in PREFIXES if encoder.startswith(prefix)), encoder)


def download_note(encoder: str | None) -> str:
    """It asks huggingface.co, so it belongs in a worker."""
    if encoder is None or encoder in PREFIXES or not encoder.startswith((ONNX, TRANSFORMER)):
        return ""
    size = download_size(encoder)
    return f"A download of {amounts.size(size)}." if size else "The model is on this computer."


def word_fields(metadata: Iterable[dict[str, Any] | None]) -> tuple[str, ...]:
    """The fields that hold a text, or a list of them. All of a folder's rows share its path."""
    texts = (
        {key: value for key, value in each.items() if _has_text(value) and key != FOLDER_KEY}
        for each in metadata
        if each
    )
    return tables.fields_of(texts)


def static_problem() -> str:
    """The first call loads the model, so it belongs in a worker."""
    try:
        make_encoder(STATIC)
    except jlindex.MissingExtraError as error:
        return f"Texts cannot be searched by meaning yet, because {error}."
    return ""


def problem_of(encoder: Encoder | None) -> str:
    """What is missing before an open index can encode a text or a picture, if anything is."""
    if encoder is None:
        return ""
    if encoder.name.startswith(OBJECT):
        name = wording.cell(encoder.name.removeprefix(OBJECT), 60)
        return f"This index’s encoder is a Python object ({name}), which only a program can supply."
    if encoder.name.startswith(OPENAI):  # loading it would send a request
        is_set = os.environ.get("OPENAI_BASE_URL")
        return (
            ""
            if is_set
            else "This index’s encoder is a server: set OPENAI_BASE_URL to its address."
        )
    if encoder.name.startswith(TRANSFORMER) and importlib.util.find_spec("sentence_transformers"):
        return ""  # loading takes many seconds, so it waits for the first query
    try:
        encoder.encode([])
    except jlindex.JLIndexError as error:
        return f"The encoder “{wording.cell(encoder.name, 80)}” cannot be used: {error}."
    return ""


def encoded_size(size: DataSize, encoder: str | None) -> DataSize:
    """How much data there is after encoding. Of the user's model, that is not known yet."""
    if encoder is None:
        return size
    if encoder.startswith(PREFIXES):
        raise jlindex.StateError("this depends on the model, which the build loads")
    width = make_encoder(encoder).width
    return DataSize(size.count, width, False, size.count * width * _FLOAT_BYTES)


def _has_text(value: Any) -> bool:
    return any(isinstance(each, str) for each in (value if isinstance(value, list) else [value]))
