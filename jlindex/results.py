"""What an index gives back."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path
from typing import Any, Self, overload

import numpy as np
import scipy.sparse

from jlindex.checks.records import Id, Metadata
from jlindex.settings import Settings


@dataclass(frozen=True)
class Hit:
    """One row that a search found. `metadata` is None if the search did not ask for it."""

    id: Id
    distance: float
    metadata: Metadata | None

    @property
    def score(self) -> float | None:
        """For a keyword or hybrid hit, larger is better. Other hits have none."""
        return None


@dataclass(frozen=True)
class ScoredHit(Hit):
    """A class apart, so that the hits of a vector search have just their three fields."""

    distance: float = field(compare=False)  # NaN would make a keyword hit unequal to itself
    score: float = 0.0


class Hits(Sequence[Hit]):
    """One query's hits, nearest first: `ids` (a list), `distances` (float32) and `metadata`.

    With `group_by` they come group by group, and with `diversity` in the order of their choice.
    Keyword and hybrid hits come by falling `scores` (float32), which is None for other hits. The
    distances of keyword hits are NaN.
    """

    __slots__ = ("_metadata", "_texts", "distances", "ids", "scores")

    def __init__(
        self,
        ids: list[Id],
        distances: np.ndarray,
        texts: Sequence[str | None] | None,
        scores: np.ndarray | None = None,
    ) -> None:
        self.ids = ids
        self.distances = distances
        self.scores = scores
        self._texts = texts
        self._metadata: list[Metadata] | None = None

    @property
    def metadata(self) -> list[Metadata] | None:
        """A dict for each hit, empty where a row has none; None with `with_metadata=False`."""
        if self._metadata is None and self._texts is not None:
            self._metadata = [json.loads(text) if text else {} for text in self._texts]
        return self._metadata

    def to_dict(self) -> dict[str, Any]:
        """The hits as the command line and the server give them, ready for `json.dumps`."""
        metadata: Sequence[Any] = self.metadata or (None,) * len(self)
        hits: list[dict[str, Any]] = [
            {"id": id, "distance": distance, "metadata": entry}
            for id, distance, entry in zip(self.ids, self.distances.tolist(), metadata, strict=True)
        ]
        if self.scores is not None:
            for hit, score in zip(hits, self.scores.tolist(), strict=True):
                hit["score"] = score
                if math.isnan(hit["distance"]):  # JSON has no NaN
                    hit["distance"] = None
        return {"hits": hits}

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Hit]:
        fields = (self.ids, self.distances.tolist(), self.metadata or repeat(None))
        if self.scores is None:
            return map(Hit, *fields)
        return map(ScoredHit, *fields, self.scores.tolist())

    @overload
    def __getitem__(self, place: int) -> Hit: ...
    @overload
    def __getitem__(self, place: slice) -> "Hits": ...
    def __getitem__(self, place: int | slice) -> "Hit | Hits":
        if isinstance(place, slice):
            texts = self._texts and self._texts[place]
            scores = None if self.scores is None else self.scores[place]
            return Hits(self.ids[place], self.distances[place], texts, scores)
        metadata = self.metadata[place] if self.metadata else None
        fields = (self.ids[place], float(self.distances[place]), metadata)
        if self.scores is None:
            return Hit(*fields)
        return ScoredHit(*fields, float(self.scores[place]))

    def __eq__(self, other: object) -> bool:
        return self.to_dict() == other.to_dict() if isinstance(other, Hits) else NotImplemented

    def __repr__(self) -> str:
        name = "distances" if self.scores is None else "scores"
        values = ", ".join(f"{each:.6g}" for each in getattr(self, name)[:10])
        more = ", ..." if len(self) > 10 else ""
        return f"Hits(ids=[{str(self.ids[:10])[1:-1]}{more}], {name}=[{values}{more}])"


class DoubtfulHits(Hits):
    """The rows whose labels are in doubt, by falling `scores`, with a suggested label for each."""

    __slots__ = ("suggestions",)

    def __init__(
        self,
        ids: list[Id],
        distances: np.ndarray,
        texts: Sequence[str | None] | None,
        scores: np.ndarray | None,
        suggestions: list[Any],
    ) -> None:
        super().__init__(ids, distances, texts, scores)
        self.suggestions = suggestions

    def to_dict(self) -> dict[str, Any]:
        pairs = zip(super().to_dict()["hits"], self.suggestions, strict=True)
        return {"hits": [hit | {"suggestion": suggestion} for hit, suggestion in pairs]}

    def __getitem__(self, place: Any) -> Any:
        part = super().__getitem__(place)
        if not isinstance(part, Hits):
            return part
        suggestions = self.suggestions[place]
        return DoubtfulHits(part.ids, part.distances, part._texts, part.scores, suggestions)


def picked(hits: Hits, places: list[int]) -> Hits:
    """The hits at these places, in this order."""
    texts = hits._texts and [hits._texts[place] for place in places]
    scores = None if hits.scores is None else hits.scores[places]
    return Hits([hits.ids[place] for place in places], hits.distances[places], texts, scores)


def metadata_json_of(hits: Hits) -> Sequence[str | None] | None:
    """The hits' metadata as JSON that is not parsed yet, which is how `Hits` takes it."""
    return hits._texts


@dataclass(frozen=True, eq=False)
class Record:
    """A stored row. `vector` is a float32 array, a 1 x d CSR array, or None without originals."""

    id: Id
    vector: Any
    metadata: Metadata


class Note(str):
    """A sentence for people, with a `code` for programs. docs/python.md lists the codes."""

    code: str

    def __new__(cls, sentence: str, code: str = "") -> Self:
        note = super().__new__(cls, sentence)
        note.code = code
        return note


@dataclass(frozen=True)
class Info:
    """What an index holds, what it chose and what it measured."""

    path: Path
    count: int
    input_dim: int | None
    """None, like `dim`, until it is known."""
    dim: int | None
    metric: str
    transform: str
    backend: str
    """"flat", "ivf" or "hnsw"; or "scan" while every search is exact."""
    target_recall: float
    recall: float | None
    """At k = 10, for the hardest kind of query tried. None when empty, or without originals."""
    indexed: int
    """The rows in the back end. The others are scanned."""
    breadth: int | None
    """For k = 10, on average: the lists probed, or the steps taken in the graph."""
    candidates: int | None
    """For k = 10, on average: the rows re-ranked on the originals."""
    certified: bool
    """Whether every pair of the present rows was checked to be within `settings.eps`."""
    sparse: bool
    index_bytes: int
    """The codes and their lists or links, which are held in memory."""
    vector_bytes: int
    """The stored vectors, which stay on disk."""
    disk_bytes: int
    fields: tuple[str, ...]
    """The metadata keys that a filter can match."""
    notes: tuple[Note, ...]
    """Sentences on what was done differently from the usual, and why."""
    settings: Settings
    reclaimable_bytes: int = 0
    """About how much of `disk_bytes` `compact` would give back."""
    kernel: str = "faiss"
    """The native kernel's instructions: "avx512", "avx2", "neon" or "portable"; else "faiss"."""
    tuning_queries: int = 0
    """How many queries `tune` has kept."""
    encoder: str | None = None
    """The name of what turns texts or pictures into vectors."""
    keywords: tuple[str, ...] = ()
    """The metadata keys whose words a keyword search finds."""
    language: str = "english"
    """Whose stemmer and stop words the keywords use."""


@dataclass(frozen=True)
class Evaluation:
    """Searches beside exact searches. Speeds are for one query at a time."""

    recall: float
    k: int
    queries: int
    queries_per_second: float
    exact_queries_per_second: float

    @property
    def speedup(self) -> float:
        return self.queries_per_second / self.exact_queries_per_second


@dataclass(frozen=True, eq=False)
class KnnGraph:
    """Each row's k nearest other rows. Row i of both arrays belongs to `ids[i]`."""

    ids: list[Id] = field(repr=False)
    neighbors: np.ndarray
    """Places in `ids`, nearest first: int64, of shape (rows, k)."""
    distances: np.ndarray
    """float32, of the same shape."""

    def to_sparse(self) -> scipy.sparse.csr_array:
        """The distances as a square matrix. A copy's distance is a zero that is stored."""
        count, k = self.neighbors.shape
        entries = (self.distances.ravel(), self.neighbors.ravel(), np.arange(count + 1) * k)
        return scipy.sparse.csr_array(entries, shape=(count, count), copy=True)


@dataclass(frozen=True)
class SourceInfo:
    """A folder that an index is kept in step with, and the options that `sync` was given for it."""

    name: str
    folder: Path
    files: int
    metadata: Metadata
    include: list[str]
    exclude: list[str]
    passage_size: int | None


@dataclass(frozen=True)
class SyncReport:
    """What a sync did, by file. `str` gives it in a line.

    A file is named by its path within its folder, after its source's name if several were synced.
    """

    added: list[str]
    changed: list[str]
    removed: list[str]
    unchanged: list[str]
    skipped: list[tuple[str, str]]
    """Each file that could not be read, in whole or in part, with the reason."""
    encoded: int
    """How many passages or pictures went to the encoder."""

    def __str__(self) -> str:
        kinds = ("added", "changed", "removed", "unchanged", "skipped")
        counts = [(len(files), kind) for kind in kinds if (files := getattr(self, kind))]
        (count, kind), *others = counts or [(0, "found")]
        files = [f"{count:,} file{'s' * (count != 1)} {kind}", *(f"{n:,} {k}" for n, k in others)]
        return f"{', '.join(files)}; {self.encoded:,} row{'s' * (self.encoded != 1)} encoded"

    def __repr__(self) -> str:
        return f"<SyncReport: {self}>"


class Duplicates(list[list[Id]]):
    """Groups of ids, the largest first, and the `radius` within which rows counted as copies."""

    def __init__(self, groups: Iterable[list[Id]], *, radius: float) -> None:
        super().__init__(groups)
        self.radius = radius
