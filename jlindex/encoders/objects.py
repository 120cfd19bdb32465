"""The user's own object: one with `encode`, a LangChain embedding, or a function."""

from collections.abc import Sequence
from typing import Any

from jlindex.encoders.model import PICTURES, TEXT
from jlindex.errors import InputError


class ObjectModel:
    """It takes text, unless its attribute `takes` is "pictures" or ("text", "pictures")."""

    batch_size = 64

    def __init__(self, given: Any) -> None:
        self.given = given
        encode = getattr(given, "embed_documents", None) or getattr(given, "encode", given)
        if isinstance(given, type | bytes) or not callable(encode):
            raise InputError(
                "an encoder must be a name, a LangChain embedding, an object with a method "
                f"encode(items), or a function of a list of texts, not {given!r:.60}"
            )
        self._encode = encode
        takes = getattr(given, "takes", TEXT)
        self.takes = (takes,) if isinstance(takes, str) else tuple(takes)
        if not self.takes or not set(self.takes) <= {TEXT, PICTURES}:
            raise InputError(f"an encoder takes {TEXT!r}, {PICTURES!r} or both, not {takes!r:.60}")

    def encode(self, items: Sequence[Any], *, as_queries: bool) -> Any:
        if as_queries and hasattr(self.given, "embed_query"):
            return [self.given.embed_query(item) for item in items]
        if as_queries and hasattr(self.given, "encode_query"):
            return self.given.encode_query(list(items))
        return self._encode(list(items))
