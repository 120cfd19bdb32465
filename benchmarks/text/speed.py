"""Keyword search, hybrid search and indexing beside tantivy, all from Python on one thread."""

import itertools
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import tantivy

import jlindex
from benchmarks import datasets
from benchmarks.figures import table
from benchmarks.text.quality import indexed
from jlindex.text.languages import language_named

K = 10
QUERY_WORDS = (2, 8, 40)
QUERIES = 1000
TURNS = 20  # in which the contenders take the queries, so that all meet the same noise
ENTRIES = 70_000
_LEAST_ENTRY_WORDS = 12
_PIECES_IN_A_TEXT = 4
_TANTIVY_HEAP_BYTES = 1 << 28

Search = Callable[[str], object]


@cache
def _entries() -> tuple[list[list[str]], list[list[str]]]:
    """The words of some of GCIDE's entries, and of the others, from which queries are cut."""
    entries = map(datasets.plain_words, datasets.gcide_entries())
    long = [words for words in entries if len(words) >= _LEAST_ENTRY_WORDS]
    shuffled = [long[at] for at in np.random.default_rng(0).permutation(len(long))]
    return shuffled[:ENTRIES], shuffled[ENTRIES:]


def corpus(name: str) -> list[str]:
    """`entries`, or a `million` texts, each of four runs of eight words from anywhere in those."""
    entries = _entries()[0]
    if name == "entries":
        return list(map(" ".join, entries))
    words, size = list(itertools.chain(*entries)), datasets.WORDS_IN_A_CUT
    pieces = [" ".join(words[start : start + size]) for start in range(0, len(words), size)]
    chosen = np.random.default_rng(0).integers(len(pieces), size=(1_000_000, _PIECES_IN_A_TEXT))
    return [" ".join([pieces[at] for at in each]) for each in chosen.tolist()]


def queries(length: int, seed: int = 0) -> list[str]:
    rng = np.random.default_rng([seed, length])
    long = [words for words in _entries()[1] if len(words) >= length]
    chosen = [long[at] for at in rng.integers(len(long), size=QUERIES)]
    starts = [rng.integers(len(words) - length + 1) for words in chosen]
    return [" ".join(words[at : at + length]) for words, at in zip(chosen, starts, strict=True)]


def keywords(name: str, folder: Path) -> str:
    """tantivy gets the queries as they are, and also without the stop words that we leave out."""
    peer = _tantivy_search(name, folder)
    with _ours(name, folder) as index:
        ways = [
            lambda text: index.search(text, K, mode="keyword", with_metadata=False),
            lambda text: index.search(text, K, mode="keyword"),
            peer,
            lambda text: peer(_without_stop_words(text)),
        ]
        rows = []
        for length in QUERY_WORDS:
            ours, with_metadata, theirs, stopped = _milliseconds(ways, length)
            times = (f"{each:.3f}" for each in (ours, with_metadata, theirs, stopped))
            rows.append([length, *times, f"{theirs / ours:.1f}", f"{stopped / ours:.1f}"])
    header = ["Words", "jlindex, ms", "With metadata", "tantivy, ms", "Without stop words"]
    return table([*header, "Times as fast", "Than without stop words"], rows)


def hybrid(folder: Path) -> str:
    peer = _tantivy_search("entries", folder)
    with _ours("entries", folder) as index:
        ways = [
            lambda text: index.search(text, K),
            lambda text: index.search(text, K, mode="vector"),
            peer,
        ]
        rows = []
        for length in QUERY_WORDS:
            both, vector, theirs = times = _milliseconds(ways, length)
            ratio = both / (vector + theirs)
            rows.append([length, *(f"{each:.3f}" for each in times), f"{ratio:.2f}"])
    return table(["Words", "Hybrid, ms", "Vector, ms", "tantivy, ms", "Over their sum"], rows)


def indexing(folder: Path) -> str:
    return table(
        ["Texts", "jlindex, s", "tantivy, s", "Over tantivy", "jlindex, MB", "tantivy, MB"],
        _indexing_rows(folder),
    )


def _indexing_rows(folder: Path) -> Iterator[list[str]]:
    """Ours is `build(keywords=...)` on stored rows, so it includes reading them from SQLite."""
    for name in ("entries", "million"):
        texts = corpus(name)
        with _ours(name, folder) as index, tempfile.TemporaryDirectory() as scratch:
            index.build(keywords=[])
            start = time.perf_counter()
            index.build(keywords=["text"])
            middle = time.perf_counter()
            _tantivy_index(texts, Path(scratch))
            ours, theirs = middle - start, time.perf_counter() - middle
            files = (index.path.glob("postings-*"), Path(scratch).iterdir())
            sizes = [f"{sum(path.stat().st_size for path in each) / 1e6:.0f}" for each in files]
        yield [f"{len(texts):,}", f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.1f}", *sizes]


def _ours(name: str, folder: Path) -> jlindex.Index:
    """The million texts get vectors of one value, since only their words are searched."""
    path = folder / name
    if path.exists():
        return jlindex.open(path)
    texts = corpus(name)
    if name == "entries":
        return indexed(texts, "static", path)
    index = jlindex.create(path, keywords=["text"])
    index.add(np.arange(len(texts))[:, None], metadata=[{"text": text} for text in texts])
    return index


def _tantivy_index(texts: list[str], path: Path) -> None:
    schema = tantivy.SchemaBuilder()
    schema.add_text_field("text", tokenizer_name="en_stem", index_option="freq")
    writer = tantivy.Index(schema.build(), str(path)).writer(_TANTIVY_HEAP_BYTES, num_threads=1)
    for text in texts:
        writer.add_document(tantivy.Document(text=text))
    writer.commit()
    writer.wait_merging_threads()


def _tantivy_search(name: str, folder: Path) -> Search:
    """It only finds its hits' addresses: it counts no matches, and reads no stored field."""
    path = folder / f"{name}-tantivy"
    if not path.exists():
        draft = Path(tempfile.mkdtemp(dir=folder))
        _tantivy_index(corpus(name), draft)
        shutil.move(draft, path)
    index = tantivy.Index.open(str(path))
    searcher = index.searcher()

    def search(text: str) -> Any:
        return searcher.search(index.parse_query(text.lower(), ["text"]), K, count=False).hits

    return search


def _without_stop_words(text: str) -> str:
    stop_words = language_named("english").stop_words
    return " ".join([word for word in text.split() if word.lower() not in stop_words]) or text


def _milliseconds(ways: Sequence[Search], length: int) -> list[float]:
    """Each way warms up on other queries. Then each gets every query once, in another turn."""
    for way, text in itertools.product(ways, queries(length, seed=1)[: QUERIES // 4]):
        way(text)
    texts, seconds = queries(length), [0.0] * len(ways)
    for turn, (place, way) in itertools.product(range(TURNS), enumerate(ways)):
        start = time.perf_counter()
        for text in texts[(turn + place * TURNS // len(ways)) % TURNS :: TURNS]:
            way(text)
        seconds[place] += time.perf_counter() - start
    return [1000 * each / len(texts) for each in seconds]
