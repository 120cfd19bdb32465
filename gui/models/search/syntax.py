"""What is typed in the search box: words, "a phrase", and -words or -"phrases" to exclude."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

_QUOTED = r'["“„«]([^"“”„«»]*)["”“»]'
# A minus inside a word, or before a number or another minus, is only a hyphen.
_TERM = re.compile(rf"(?<!\S)-(?:{_QUOTED}|([^\W\d_]\S*))|(?<!\w){_QUOTED}")


@dataclass(frozen=True)
class TypedWords:
    text: str
    """What is searched for: all but the excluded words, without the quotes."""
    phrases: tuple[str, ...] = ()
    excluded: tuple[str, ...] = ()

    def where(self, keys: Sequence[str], where: dict[str, Any] | None) -> dict[str, Any] | None:
        """The filter `where`, narrowed to the rows whose fields `keys` have or lack the phrases."""

        def has(phrase: str) -> dict[str, Any]:
            return {"$or": [{key: {"$phrase": phrase}} for key in keys]}

        parts = [*map(has, self.phrases), *({"$not": has(each)} for each in self.excluded)]
        return {"$and": [*parts, *([where] if where else [])]} if parts else where


def parse(typed: str) -> TypedWords:
    """A quote that is never closed is plain text."""
    phrases: list[str] = []
    excluded: list[str] = []

    def take(term: re.Match[str]) -> str:
        is_phrase = term[3] is not None
        words = term[3] or term[1] or term[2] or ""
        if re.search(r"[^\W_]", words):
            (phrases if is_phrase else excluded).append(words)
        return f" {words} " if is_phrase else " "

    text = " ".join(_TERM.sub(take, typed).split())
    return TypedWords(text, tuple(phrases), tuple(excluded))
