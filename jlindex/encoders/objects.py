"""The user's own object: one with `encode`, a LangChain or LlamaIndex embedding, or a function."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

from jlindex.encoders.model import PICTURES, TEXT, EncoderModel
from jlindex.errors import InputError

_ROW_METHODS = ("embed_documents", "get_text_embedding_batch", "encode_document", "encode")
_OLDER_ROW_METHODS = ("embed_documents", "encode")


class ObjectModel(EncoderModel):
    """It takes text, unless its attribute `takes` is "pictures" or ("text", "pictures")."""

    def __init__(self, given: Any) -> None:
        self.given = given
        self._encode_rows = _first_method(given, _ROW_METHODS)
        if isinstance(given, type | bytes) or not callable(self._encode_rows):
            raise InputError(
                "an encoder must be a name, a LangChain or LlamaIndex embedding, an object with "
                f"a method encode(items), or a function of a list of texts, not {given!r:.60}"
            )
        takes = getattr(given, "takes", TEXT)
        self.takes = (takes,) if isinstance(takes, str) else tuple(takes)
        if not self.takes or not set(self.takes) <= {TEXT, PICTURES}:
            raise InputError(f"an encoder takes {TEXT!r}, {PICTURES!r} or both, not {takes!r:.60}")

    def encode(self, items: Sequence[Any], *, as_queries: bool) -> Any:
        if not as_queries:
            return self._encode_rows(list(items))
        for name in ("embed_query", "get_query_embedding"):
            if hasattr(self.given, name):
                return list(map(getattr(self.given, name), items))
        encode = _first_method(self.given, ("encode_query", *_OLDER_ROW_METHODS))
        return (encode if callable(encode) else self._encode_rows)(list(items))

    def older_behaviour(self) -> "ObjectModel | None":
        """Rows did not go through `encode_document`."""
        encode = _first_method(self.given, _OLDER_ROW_METHODS)
        if encode == self._encode_rows or not callable(encode):
            return None
        older = copy.copy(self)
        older._encode_rows = encode
        return older


def _first_method(given: Any, names: tuple[str, ...]) -> Callable[[list[Any]], Any]:
    """The object itself, if it has none of these methods."""
    return next((method for name in names if (method := getattr(given, name, None))), given)
