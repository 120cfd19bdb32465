"""Make the stored indexes of today's format, with the answers that they must always give.

    python -m tests.store.stored.make

Run it once for each release, and add the commit to the folder's name. A released folder is never
made again: that later code can still open it is the point of it. The rows are synthetic.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

import jlindex
from jlindex.store.state import FORMAT_VERSION
from tests.store.evaluator import passes
from tests.store.scenes import dense
from tests.truth import distances

ROWS, LATE, WIDTH = 280, 6, 16
TUNING_QUERIES = 25  # which take an index to format 2
IDS = [n if n % 4 else f"行 {n}" for n in range(ROWS + LATE - 3)] + [-(2**63), "1", 1000]
DELETED = [IDS[n] for n in (0, 1, 2, 100, ROWS)]
FILTERS = [
    {},
    {"year": {"$gte": 2010, "$lt": 2015}},
    {"tags": {"$contains": "b"}, "sold": True},
    {"note": {"$contains": "end"}},
    {"year": 10**30 + 1},
    {"sold": None},
    {"$not": {"price": {"$gt": 0.5}}},
    {"more": {"é": {"$gte": 200}}},
    {"note": {"$exists": True}},
]


NOTES = {
    "login": "I forgot my password",
    "bills": "How do I get a refund?",
    "food": "Crème brûlée for two",
    "travel": "東京都に住んでいます",
}


def make_notes(folder):
    with jlindex.create(folder, encoder="static", keywords=["title"]) as index:
        index.add(list(NOTES.values()), metadata=[{"title": title} for title in NOTES])


def make_words(folder):
    """With `postings` and `language`: an updated row, a deleted one, and one that waits."""
    with jlindex.create(folder, keywords=["title"], language="german") as index:
        titles = ["Die alten Häuser", "Bäume", "gelöscht"]
        index.add([[0], [1], [2]], metadata=[{"title": title} for title in titles])
        index.update(1, {"title": "Das Modell AR-7"})
        index.delete(2)
        index.add([[3]], metadata=[{"title": "Ein neues Haus"}])


def metadata_of(n):
    if n % 5:
        return {}
    odd = {10: {"note": "long " * 30 + "end"}, 15: {"year": 10**30 + 1}, 20: {"sold": None}}
    usual = {"year": 2000 + n % 23, "tags": list("abc"[: n % 4]), "sold": n % 2 == 0}
    return usual | {"price": n / 256, "more": {"é": [n]}} | odd.get(n, {})


def make_dense(folder, rng, **settings):
    rows = rng.integers(-50, 50, (ROWS + LATE, WIDTH))
    with jlindex.create(folder, **settings) as index:
        index.add(rows[:ROWS], IDS[:ROWS])
        index.tune(rng.integers(-50, 50, (TUNING_QUERIES, WIDTH)))
        queries = rng.integers(-50, 50, (5, WIDTH)).tolist() + rows[[3, -1]].tolist()
        if index.info().settings.keep_originals:
            return finish(
                index, rows[ROWS:], rows.tolist(), queries, distances(rows, np.array(queries))
            )
        transform = jlindex.make_transform("orthogonal", WIDTH, settings["dim"])
        true = distances(transform.apply(rows), transform.apply(np.array(queries)))
        return finish(index, rows[ROWS:], None, queries, true)


def make_text(folder, rng):
    words = [a + b for a in ("ka", "lo", "mé", "nu", "pi") for b in ("ra", "so", "ti", "vu", "字")]
    lines = [" ".join(rng.choice(words, 4)) for _ in range(ROWS + LATE + 5)]
    texts = lines[: ROWS + LATE]
    queries = [*lines[ROWS + LATE :], texts[3], texts[-1]]
    with jlindex.create(folder, metric="cosine", backend="hnsw", dim=64) as index:
        with tempfile.TemporaryDirectory() as scratch:  # only a file can teach an index its words
            source = Path(scratch) / "lines.txt"
            source.write_text("\n".join(texts), encoding="utf-8")
            index.delete(index.add(jlindex.read(source, encoding="utf-8")))
        index.compact()
        index.add(texts[:ROWS], IDS[:ROWS])
        index.tune([" ".join(rng.choice(words, 2)) for _ in range(TUNING_QUERIES)])
        encoded = index.layout.text.encode(texts + queries)
        used = dense(encoded[:, np.unique(encoded.indices)])
        true = distances(used[: len(texts)], used[len(texts) :], "cosine")
        return finish(index, texts[ROWS:], texts, queries, true)


def finish(index, late, rows, queries, true):
    """Add what FAISS will not have, label and delete rows, and work out the answers."""
    metadata = [metadata_of(n) for n in range(len(IDS))]
    index.add(late, IDS[ROWS:], metadata[ROWS:])
    index.update(IDS[:ROWS], metadata[:ROWS])
    index.delete(DELETED)
    info, live = index.info(), [n for n, each in enumerate(IDS) if each not in DELETED]
    assert 0 < info.indexed < info.count
    nearest = [[live[place] for place in np.argsort(line[live])[:5]] for line in true]
    return {
        "info": {
            name: getattr(info, name) for name in ("input_dim", "metric", "sparse", "backend")
        },
        "ids": [IDS[n] for n in live],
        "rows": rows and [rows[n] for n in live],
        "metadata": [metadata[n] for n in live],
        "next_id": 1001,
        "filters": [
            [where, [IDS[n] for n in live if passes(metadata[n], where)]] for where in FILTERS
        ],
        "searches": [
            {"query": query, "ids": [IDS[n] for n in some], "distances": line[some].tolist()}
            for query, line, some in zip(queries, true, nearest, strict=True)
        ],
    }


def main():
    root, rng = Path(__file__).parent / f"v{FORMAT_VERSION}-new", np.random.default_rng(0)
    root.mkdir()
    answers = {
        "dense": make_dense(root / "dense", rng, backend="ivf"),
        "text": make_text(root / "text", rng),
        "projected": make_dense(
            root / "projected", rng, backend="flat", dim=8, keep_originals=False
        ),
    }
    make_notes(root / "notes")
    make_words(root / "words")
    for name, expected in answers.items():
        (root / f"{name}.json").write_text(json.dumps(expected) + "\n")
    for lock in root.glob("*/*.lock"):
        lock.unlink()


if __name__ == "__main__":
    main()
