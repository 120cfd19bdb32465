"""A reranker reads a query beside each candidate's text, and scores how well they match."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from jlindex.encoders.encoder import valid_unicode
from jlindex.encoders.failures import failures_of
from jlindex.encoders.names import ONNX, TRANSFORMER, full_name, split_name
from jlindex.encoders.onnx import load_cross_encoder
from jlindex.encoders.transformer import is_of_class, kept_as_text, load_with_library
from jlindex.errors import EncoderError, InputError, unknown_name

_FORMS = (f"{ONNX}NAME_OR_FOLDER", f"{TRANSFORMER}NAME_OR_FOLDER")


@dataclass(frozen=True)
class Reranker:
    name: str
    given: Any
    """What the user passed, from which another process can make the same reranker."""
    _score: Callable[[str, list[str]], Any]

    def scores(self, query: str, texts: Sequence[str]) -> np.ndarray:
        """One for each text. A larger one is better."""
        with failures_of(f"the reranker {self.name}"):
            given = self._score(valid_unicode(query), list(texts))
        try:
            scores = np.array([float(score) for score in given])
        except (TypeError, ValueError):
            scores = None
        if scores is None or len(scores) != len(texts) or not np.isfinite(scores).all():
            raise EncoderError(
                f"the reranker {self.name} must give a finite number for each of {len(texts):,} "
                f"texts, and gave {given!r:.60}"
            )
        return scores

    def __reduce__(self) -> tuple[Any, ...]:
        return make_reranker, (self.given,)


# The indexes that one server has open share a model.
_in_use: WeakValueDictionary[str, Reranker] = WeakValueDictionary()


def make_reranker(given: Any) -> Reranker:
    """From what the user passed as `reranker`. Its model is loaded, and downloaded if need be."""
    if isinstance(given, Reranker):
        return given
    if isinstance(given, str):
        name = full_name(given)
        with failures_of(f"loading the reranker {name}"):
            return _in_use.get(name) or _in_use.setdefault(name, Reranker(name, name, _named(name)))
    name = getattr(given, "__name__", type(given).__name__)
    if is_of_class(given, "CrossEncoder"):
        return Reranker(name, given, partial(_predict, given))
    if isinstance(given, type) or not callable(given):
        raise InputError(
            "a reranker must be a name, a CrossEncoder, or a function from a query and a list of "
            f"texts to their scores, not {given!r:.60}"
        )
    return Reranker(name, given, given)


def _named(name: str) -> Callable[[str, list[str]], Any]:
    prefix, place = split_name(name)
    if prefix == ONNX:
        return load_cross_encoder(place)
    if prefix == TRANSFORMER:
        return partial(_predict, load_with_library("CrossEncoder", place, may_download=True)[0])
    raise unknown_name("reranker", name, _FORMS)


def _predict(model: Any, query: str, texts: list[str]) -> Any:
    pairs = [(kept_as_text(query, model), kept_as_text(text, model)) for text in texts]
    return model.predict(pairs, show_progress_bar=False)
