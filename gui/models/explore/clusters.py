"""k-means clusters of the whole index, named by their typical words where the rows have text."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jlindex.fronts.internals import Id

from .. import selections
from ..indexes import OpenIndex

_WORD = re.compile(r"[^\W\d_]{3,}")
_WORDS_IN_A_NAME = 3
_MIN_WORDS_IN_A_TEXT = 3
"""A field with fewer words than this in its average value is a label, not a text."""
_MIN_LIFT = 2
"""A typical word is this many times as common in its cluster as in the others."""
_MAX_SHARE_ELSEWHERE = 0.05
"""And at most this share of their texts have it, which rules out words such as "with"."""
_TEXTS_PER_CLUSTER = 2000
_ROWS_TO_FIND_TEXTS = 500


@dataclass(frozen=True, eq=False)
class Clusters:
    ids: list[Id]
    labels: np.ndarray
    """The cluster of every row of the index, from 0."""
    on_map: np.ndarray
    """The same for the map's rows, with -1 for one that has been deleted."""
    sizes: list[int]
    words: list[str]
    """For each cluster, its typical words, or "" if it has none."""

    def values(self, labels: np.ndarray) -> list[Any]:
        """These clusters as a field holds them: a number from 1, with its words if it has any."""
        names: list[Any] = list(range(1, len(self.sizes) + 1))
        if any(self.words):
            names = [f"{n}: {words}".removesuffix(": ") for n, words in enumerate(self.words, 1)]
        return [names[label] if label >= 0 else None for label in labels.tolist()]


def find(opened: OpenIndex, ids: Sequence[Id], k: int, progress: Any) -> Clusters:
    """`ids` are those of the map's rows."""

    def metadata_of(some: Sequence[Id]) -> list[dict[str, Any]]:
        return [row.metadata for page in selections.pages(opened, some, progress) for row in page]

    clustering = opened.index.cluster(min(k, len(opened.index)), progress=progress)
    label_of = dict(zip(clustering.ids, clustering.labels.tolist(), strict=True))
    on_map = np.array([label_of.get(id, -1) for id in ids])
    fields = _text_fields(metadata_of(_spread(ids, _ROWS_TO_FIND_TEXTS)))
    texts = []
    for label in range(len(clustering.sizes)):
        members = _spread(np.flatnonzero(on_map == label).tolist(), _TEXTS_PER_CLUSTER)
        metadata = metadata_of([ids[place] for place in members]) if fields else []
        texts.append([_text(each, fields) for each in metadata])
    words = [", ".join(each) for each in typical_words(texts)]
    return Clusters(clustering.ids, clustering.labels, on_map, clustering.sizes.tolist(), words)


def typical_words(groups: Sequence[Sequence[str]]) -> list[list[str]]:
    """For each group of texts, the words that are common in it and rare in the others.

    With p and q the shares of texts that have a word, inside the group and outside it, the score is
    p·ln(p/q). It needs no list of any language's common words.
    """
    counts = [
        Counter(word for text in texts for word in set(_WORD.findall(text.casefold())))
        for texts in groups
    ]
    overall = sum(counts, Counter())
    total = sum(map(len, groups))
    found = []
    for texts, inside in zip(groups, counts, strict=True):
        other_texts = total - len(texts)
        scores = {}
        for word, count in inside.items():
            p = count / len(texts)
            elsewhere = overall[word] - count
            q = (elsewhere + 1) / (other_texts + 1)  # never quite 0
            is_rare_elsewhere = elsewhere <= _MAX_SHARE_ELSEWHERE * other_texts
            if count > 1 and p >= _MIN_LIFT * q and is_rare_elsewhere:
                scores[word] = p * math.log(p / q)
        found.append(sorted(scores, key=lambda word: (-scores[word], word))[:_WORDS_IN_A_NAME])
    return found


def _text_fields(metadata: Sequence[dict[str, Any]]) -> list[str]:
    """The fields that hold prose. Values that keep recurring, such as saved names, are labels."""
    values: dict[str, list[str]] = {}
    for each in metadata:
        for field, value in each.items():
            if isinstance(value, str):
                values.setdefault(field, []).append(value)
    return [
        field
        for field, texts in values.items()
        if np.mean([len(text.split()) for text in texts]) >= _MIN_WORDS_IN_A_TEXT
        and len(set(texts)) > len(texts) / 4
    ]


def _text(metadata: dict[str, Any], fields: Sequence[str]) -> str:
    return " ".join(value for field in fields if isinstance(value := metadata.get(field), str))


def _spread(items: Sequence[Any], most: int) -> Sequence[Any]:
    """At most this many of the items, from all through them."""
    return items[:: max(1, math.ceil(len(items) / most))]
