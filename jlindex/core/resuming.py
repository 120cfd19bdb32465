"""Keeping an encoder's work until its rows are stored, so that a second try does not repeat it."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from jlindex.encoders.encoder import Encoder, dump_encoder, is_same_model, load_encoder, with_cache
from jlindex.store.encoded import EncodedVectors

_DIGEST_BYTES = 16


@contextmanager
def resumable(encoder: Encoder, folder: Path) -> Iterator[Encoder]:
    """The same encoder. The rows that it makes stay in the index's folder unless the block ends."""
    cache = _Cache(encoder, folder)
    try:
        yield with_cache(encoder, cache)
    except BaseException:
        cache.save()
        raise
    cache.drop()


class _Cache:
    """A batch is saved when the next one begins, so a small write that succeeds makes no file."""

    def __init__(self, encoder: Encoder, folder: Path) -> None:
        def is_same(description: str) -> bool:
            other = load_encoder(json.loads(description))
            return other.name == encoder.name and is_same_model(other, encoder)

        self._saved = EncodedVectors(folder, json.dumps(dump_encoder(encoder)), is_same)
        self._unsaved: dict[bytes, bytes] = {}
        self._used: list[bytes] = []

    def vectors(self, items: list[Any], encode: Callable[[list[Any]], np.ndarray]) -> np.ndarray:
        self.save()
        digests = list(map(_digest, items))
        self._used += digests
        known = self._saved.get(digests)
        if new := [place for place, digest in enumerate(digests) if digest not in known]:
            made = encode([items[place] for place in new]).astype(np.float32, copy=False)
            pairs = zip(new, made, strict=True)
            self._unsaved = {digests[place]: vector.tobytes() for place, vector in pairs}
            known |= self._unsaved
        return np.array([np.frombuffer(known[digest], np.float32) for digest in digests])

    def save(self) -> None:
        if self._unsaved:
            self._saved.put(self._unsaved)
            self._unsaved = {}

    def drop(self) -> None:
        self._saved.drop(self._used)


def _digest(item: Any) -> bytes:
    """Of a text, or of a Pillow image."""
    kind, content = (
        ("text", item.encode()) if isinstance(item, str) else (item.size, item.tobytes())
    )
    return hashlib.blake2b(f"{kind}:".encode() + content, digest_size=_DIGEST_BYTES).digest()
