"""Prepare the benchmarks' real data sets, cached outside the repository.

    python -m benchmarks.datasets fashion minilm layers cuts lookups tfidf --model NAME_OR_FOLDER

The sources are Debian's dataset-fashion-mnist, wordnet-base and dict-gcide, and the static model in
the wordllama package.
"""

import argparse
import gzip
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.encoders.static import static_model

CACHE = Path(os.environ.get("JLINDEX_BENCH_CACHE", Path.home() / ".cache" / "jlindex-bench"))
FASHION = Path("/usr/share/datasets/fashion-mnist")
WORDNET = Path("/usr/share/wordnet")
GCIDE = Path("/usr/share/dictd/gcide.dict.dz")
QUERIES = 1000
WORDS_IN_A_CUT = 8
LEAST_ENTRY_WORDS, WORDS_IN_A_LOOKUP = 20, 4
_TEXTS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Data:
    """Rows to index, and queries that are not among them."""

    name: str
    metric: str
    rows: Any
    queries: Any


def load(name: str, model: str | None = None) -> Data:
    """Return a named set, or the one in an ann-benchmarks HDF5 file."""
    if name == "fashion":
        return Data(name, "l2", fashion_images("train"), fashion_images("t10k")[:QUERIES])
    if name in ("minilm", "layers"):
        if not (CACHE / f"{name}.npy").exists():
            _embed_wordnet(model)
        return _split(name, np.load(CACHE / f"{name}.npy"))
    if name == "cuts":
        if not (CACHE / "cuts.npy").exists():
            _embed_cuts()
        return _split(name, np.load(CACHE / "cuts.npy"))
    if name == "lookups":
        if not (CACHE / "lookups.npz").exists():
            _embed_lookups()
        with np.load(CACHE / "lookups.npz") as arrays:
            return Data(name, "cosine", arrays["rows"], arrays["queries"])
    if name == "tfidf":
        if not (CACHE / "tfidf.npz").exists():
            _weigh_gcide()
        return _split(name, scipy.sparse.load_npz(CACHE / "tfidf.npz"))
    return _read_hdf5(Path(name))


def fashion_images(part: str) -> np.ndarray:
    """The images of `train` or `t10k`, as float32 rows."""
    return _fashion_bytes(f"{part}-images-idx3-ubyte.gz", 16).reshape(-1, 784).astype(np.float32)


def fashion_labels(part: str) -> np.ndarray:
    """The class numbers of `train` or `t10k`."""
    return _fashion_bytes(f"{part}-labels-idx1-ubyte.gz", 8)


def wordnet_lines() -> list[str]:
    """One "word: gloss" line for each WordNet synset."""
    lines = []
    for part in ("noun", "verb", "adj", "adv"):
        for line in _need(WORDNET / f"data.{part}", "wordnet-base").read_text().splitlines():
            if not line.startswith(" "):
                head, gloss = line.split("|", 1)
                lines.append(f"{head.split()[4].replace('_', ' ')}: {gloss.strip()}")
    return lines


def gcide_entries() -> list[list[str]]:
    """The words of each entry of the GCIDE dictionary."""
    entries: list[list[str]] = [[]]
    text = gzip.decompress(_need(GCIDE, "dict-gcide").read_bytes()).decode("utf-8", "replace")
    for line in text.splitlines():
        if line[:1].strip() and "\\" in line:
            entries.append([])
        entries[-1].extend(line.split())
    return entries


def plain_words(words: Sequence[str]) -> list[str]:
    """The words without a dictionary's marks of pronunciation and source."""
    return re.findall(r"[A-Za-z]+", re.sub(r"\\[^\\]*\\|\[[^\]]*\]", " ", " ".join(words)))


def embed(texts: Sequence[str]) -> np.ndarray:
    """The texts' vectors from the encoder `static`."""
    starts = range(0, len(texts), _TEXTS_AT_ONCE)
    batches = (texts[start : start + _TEXTS_AT_ONCE] for start in starts)
    return np.concatenate([static_model().encode(each, as_queries=False) for each in batches])


def _need(path: Path, package: str) -> Path:
    if not path.exists():
        raise SystemExit(f"{path} is missing: install Debian's {package}")
    return path


def _fashion_bytes(name: str, header: int) -> np.ndarray:
    packed = _need(FASHION / name, "dataset-fashion-mnist").read_bytes()
    return np.frombuffer(gzip.decompress(packed), np.uint8, offset=header)


def _split(name: str, vectors: Any) -> Data:
    order = np.random.default_rng(0).permutation(vectors.shape[0])
    return Data(name, "cosine", vectors[np.sort(order[QUERIES:])], vectors[order[:QUERIES]])


def _embed_wordnet(model: str | None) -> None:
    """One pass gives both sets: the last layer's mean state, and all six side by side."""
    if model is None:
        raise SystemExit("minilm and layers need --model: a folder or hub name of all-MiniLM-L6-v2")
    os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
    import torch
    from transformers import AutoModel, AutoTokenizer

    lines = wordnet_lines()
    tokenizer = AutoTokenizer.from_pretrained(model)
    network = AutoModel.from_pretrained(model).to(torch.bfloat16).eval()
    config = network.config
    layers = np.empty((len(lines), config.num_hidden_layers * config.hidden_size), np.float32)
    by_length = np.argsort([len(tokens) for tokens in tokenizer(lines)["input_ids"]])
    for start in range(0, len(lines), 128):
        part = by_length[start : start + 128]
        tokens = tokenizer(
            [lines[i] for i in part],
            padding=True,
            truncation=True,
            max_length=48,
            return_tensors="pt",
        )
        with torch.inference_mode():
            states = network(**tokens, output_hidden_states=True).hidden_states[1:]
            mask = tokens["attention_mask"].unsqueeze(-1)
            means = [(state.float() * mask).sum(1) / mask.sum(1) for state in states]
        layers[part] = torch.cat(means, dim=1).numpy()
    CACHE.mkdir(parents=True, exist_ok=True)
    for name, vectors in (("minilm", layers[:, -config.hidden_size :]), ("layers", layers)):
        np.save(CACHE / f"{name}.npy", vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _embed_cuts() -> None:
    """The dictionary cut into pieces of a few words. No piece is repeated, and none overlap."""
    words = [word for entry in gcide_entries() for word in plain_words(entry)]
    starts = range(0, len(words), WORDS_IN_A_CUT)
    cuts = dict.fromkeys(" ".join(words[start : start + WORDS_IN_A_CUT]) for start in starts)
    CACHE.mkdir(parents=True, exist_ok=True)
    np.save(CACHE / "cuts.npy", embed(list(cuts)))


def _embed_lookups() -> None:
    """Whole entries of one dictionary, and as queries the first words of another's definitions."""
    entries = [plain_words(entry) for entry in gcide_entries()]
    rows = dict.fromkeys(" ".join(words) for words in entries if len(words) >= LEAST_ENTRY_WORDS)
    glosses = [line.split(": ", 1)[1].split() for line in wordnet_lines()]
    drawn = np.random.default_rng(0).choice(len(glosses), QUERIES, replace=False)
    queries = [" ".join(glosses[place][:WORDS_IN_A_LOOKUP]) for place in drawn]
    CACHE.mkdir(parents=True, exist_ok=True)
    np.savez(CACHE / "lookups.npz", rows=embed(list(rows)), queries=embed(queries))


def _weigh_gcide() -> None:
    """TF-IDF of the dictionary's entries of 30 words or more."""
    from sklearn.feature_extraction.text import TfidfVectorizer

    documents = [" ".join(words) for words in gcide_entries() if len(words) >= 30]
    CACHE.mkdir(parents=True, exist_ok=True)
    matrix = TfidfVectorizer(dtype=np.float32).fit_transform(documents)
    scipy.sparse.save_npz(CACHE / "tfidf.npz", matrix)


def _read_hdf5(path: Path) -> Data:
    import h5py

    if not path.is_file():
        raise SystemExit(
            f"{path} is not fashion, minilm, layers, cuts, lookups, tfidf or an HDF5 file"
        )
    metrics = {"euclidean": "l2", "angular": "cosine", "dot": "ip"}
    with h5py.File(path) as file:
        distance = file.attrs.get("distance", "euclidean")
        if distance not in metrics:
            raise SystemExit(f"{path} uses the distance {distance!r}, not one of {list(metrics)}")
        rows, queries = (np.asarray(file[key], np.float32) for key in ("train", "test"))
    return Data(path.stem, metrics[distance], rows, queries[:QUERIES])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--model", help="folder or hub name of all-MiniLM-L6-v2")
    arguments = parser.parse_args()
    for each in arguments.names:
        print(each, load(each, arguments.model).rows.shape)
