"""What every model has to offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jlindex.encoders.recipe import Recipe

TEXT = "text"
PICTURES = "pictures"


class EncoderModel(ABC):
    """The loaded model behind an `Encoder`."""

    takes: tuple[str, ...] = (TEXT,)
    """TEXT, PICTURES or both."""
    batch_size = 64
    """How many items to give it at once: about a second's work, so that progress shows."""
    is_cheap = False
    """Whether making a vector again costs too little to keep it for a second try."""
    revision: str | None = None
    """The commit on the hub that its files are from."""
    recipe: Recipe | None = None

    @abstractmethod
    def encode(self, items: Sequence[Any], *, as_queries: bool) -> Any:
        """One vector for each text, or for each Pillow image in RGB."""

    @property
    def token_limit(self) -> int | None:
        """How many tokens of a row's text it reads, beside its prompt and special tokens."""
        return None

    def count_tokens(self, text: str) -> int:
        """Without a tokenizer this is an upper bound, since a token has at least one byte."""
        return len(text.encode())

    def older_behaviour(self) -> "EncoderModel | None":
        """The model as an earlier release ran it, where that gave rows other vectors."""
        return None


def encode_by_kind(
    items: Sequence[Any],
    encode_texts: Callable[[list[str]], Any],
    encode_pictures: Callable[[list[Any]], Any],
) -> Any:
    """For a model that takes texts and pictures, but not in one call."""
    texts = [item for item in items if isinstance(item, str)]
    pictures = [item for item in items if not isinstance(item, str)]
    if not texts or not pictures:
        return encode_texts(texts) if texts else encode_pictures(pictures)
    of_texts, of_pictures = iter(encode_texts(texts)), iter(encode_pictures(pictures))
    return np.array([next(of_texts if isinstance(item, str) else of_pictures) for item in items])
