"""Kinds of ordinary data that make a recall hard to keep, made from real images and texts.

A family is a set of rows that are much nearer to each other than to the rest. Queries never come
from the stored rows' families, unless the kind's name says so.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy.ndimage

from benchmarks.datasets import (
    CACHE,
    QUERIES,
    Data,
    embed,
    fashion_images,
    gcide_entries,
    plain_words,
)
from jlindex.encoders.static import static_model

EXAMPLES = 300
"""Each kind has this many queries beyond `QUERIES`, to give to `tune`."""
_ASKED = QUERIES + EXAMPLES
_PASSAGE_WORDS, _PASSAGE_STEP = 80, 10
_FRAMES = 40


def load(name: str) -> Data:
    """The kind of this name in `KINDS`."""
    path = CACHE / "kinds" / f"{name}.npz"
    if not path.exists():
        metric, rows, queries = KINDS[name](np.random.default_rng(0))
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, metric=metric, rows=rows, queries=queries[:_ASKED])
    with np.load(path) as stored:
        rows, queries = (stored[key].astype(np.float32) for key in ("rows", "queries"))
        return Data(name, str(stored["metric"]), rows, queries)


Made = tuple[str, np.ndarray, np.ndarray]  # the metric, the rows and the queries


@cache
def _entries() -> list[list[str]]:
    """The dictionary's entries of a dozen words or more, shuffled."""
    entries = [words for each in gcide_entries() if len(words := plain_words(each)) >= 12]
    return [entries[place] for place in np.random.default_rng(0).permutation(len(entries))]


@cache
def _texts() -> np.ndarray:
    return embed([" ".join(words) for words in _entries()])


def _noisy(rows: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """The rows, each moved by this share of its length."""
    spread = share * np.linalg.norm(rows, axis=1, keepdims=True) / rows.shape[1] ** 0.5
    return rows + spread * rng.standard_normal(rows.shape, np.float32)


def _image_copies(count: int, copies: int) -> Callable[[np.random.Generator], Made]:
    def make(rng: np.random.Generator) -> Made:
        rows = np.repeat(fashion_images("train")[:count], copies, axis=0)
        return "l2", rng.permutation(rows), fashion_images("t10k")

    return make


def _texts_twice(rng: np.random.Generator) -> Made:
    return "cosine", np.tile(_texts()[:15_000], (2, 1)), _texts()[-_ASKED:]


def _near_copies(rng: np.random.Generator) -> Made:
    return "cosine", _noisy(np.repeat(_texts()[:2500], 12, axis=0), 0.02, rng), _texts()[-_ASKED:]


def _more_near_copies(rng: np.random.Generator) -> Made:
    _, rows, _ = _near_copies(rng)
    return "cosine", rows, _noisy(_texts()[:_ASKED], 0.02, rng)


def _loose_copies(rng: np.random.Generator) -> Made:
    words = rng.permutation(static_model().token_vectors[1000:])
    return "cosine", _noisy(np.repeat(words[:1500], 25, axis=0), 0.3, rng), words[-_ASKED:]


def _unequal_families(rng: np.random.Generator) -> Made:
    copies = np.minimum(rng.zipf(1.7, 6000), 300)
    rows = _noisy(np.repeat(_texts()[:6000], copies, axis=0), 0.02, rng)
    return "cosine", rng.permutation(rows), _texts()[-_ASKED:]


def _passages(rng: np.random.Generator) -> Made:
    documents = [words for words in _entries() if len(words) >= 2 * _PASSAGE_WORDS]
    asked, stored = documents[:_ASKED], documents[_ASKED:]
    passages = [
        " ".join(words[start : start + _PASSAGE_WORDS])
        for words in stored
        for start in range(0, len(words) - _PASSAGE_WORDS + 1, _PASSAGE_STEP)
    ]
    queries = [" ".join(words[-_PASSAGE_WORDS:]) for words in asked]
    return "cosine", embed(passages[:40_000]), embed(queries)


def _videos(rng: np.random.Generator) -> Made:
    """Each clip is an image that slowly turns."""
    stills = fashion_images("train")[:800].reshape(-1, 28, 28)
    angles = np.linspace(-20, 20, _FRAMES)
    frames = [scipy.ndimage.rotate(stills, each, (1, 2), False, order=1) for each in angles]
    others = fashion_images("t10k")[:_ASKED].reshape(-1, 28, 28)
    queries = [
        scipy.ndimage.rotate(each, rng.choice(angles), reshape=False, order=1) for each in others
    ]
    return "l2", np.stack(frames, axis=1).reshape(-1, 784), np.reshape(queries, (-1, 784))


def _groups(rng: np.random.Generator) -> Made:
    """Texts in 50 groups, each moved far in a direction of its own."""
    texts = _texts()[: 40_000 + _ASKED]
    offsets = rng.standard_normal((50, texts.shape[1]), np.float32) / 8
    moved = texts + offsets[rng.integers(0, len(offsets), len(texts))]
    return "l2", moved[_ASKED:], moved[:_ASKED]


def _few_words(rng: np.random.Generator) -> Made:
    queries = [" ".join(words[4:8]) for words in _entries()[-_ASKED:]]
    return "cosine", _texts()[:69_000], embed(queries)


def _transposed(rng: np.random.Generator) -> Made:
    queries = fashion_images("t10k").reshape(-1, 28, 28).transpose(0, 2, 1).reshape(-1, 784)
    return "l2", fashion_images("train")[:30_000], queries


KINDS: dict[str, Callable[[np.random.Generator], Made]] = {
    "images-twice": _image_copies(6000, 2),
    "images-12-times": _image_copies(1000, 12),
    "texts-twice": _texts_twice,
    "near-copies": _near_copies,
    "near-copies-asked-again": _more_near_copies,
    "loose-copies": _loose_copies,
    "unequal-families": _unequal_families,
    "passages": _passages,
    "videos": _videos,
    "groups": _groups,
    "few-words": _few_words,
    "transposed": _transposed,
}
TITLES = {
    "images-twice": "6,000 images, each stored twice",
    "images-12-times": "1,000 images, 12 times each",
    "texts-twice": "15,000 texts, each stored twice",
    "near-copies": "2,500 texts, 12 near copies each (2% noise)",
    "near-copies-asked-again": "the same; the queries are more near copies",
    "loose-copies": "1,500 word vectors, 25 loose copies each (30% noise)",
    "unequal-families": "6,000 texts, 1 to 300 near copies each",
    "passages": "40,000 overlapping passages (80 words, every 10)",
    "videos": "800 turning images, 40 frames each",
    "groups": "40,000 texts in 50 separate groups",
    "few-words": "69,000 texts; queries of four words",
    "transposed": "30,000 images; transposed images as queries",
}
UNLIKE_QUERIES = ("few-words", "transposed")
"""The kinds whose queries are of another kind than the rows."""
