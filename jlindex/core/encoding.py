"""Texts and pictures on their way into an index that has an encoder."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jlindex.batches import TEXT_KEY
from jlindex.checks.items import encoded_text, for_encoder
from jlindex.checks.limits import MAX_KEYWORD_KEYS
from jlindex.checks.records import Id, Metadata, plain
from jlindex.core.views import Views
from jlindex.encoders import TEXT, Encoder
from jlindex.errors import InputError


def keyword_keys(given: Any, encoder: Encoder | None) -> tuple[str, ...]:
    """The option `keywords`, checked. An encoder's texts are among them, unless it is empty."""
    own = [TEXT_KEY] if encoder is not None and TEXT in encoder.takes else []
    if given is None:
        return tuple(own)
    keys = [given] if isinstance(given, str) else given
    if not isinstance(keys, list | tuple) or not all(isinstance(key, str) for key in keys):
        raise InputError(f"keywords must be a list of metadata keys, not {given!r:.60}")
    if len(keys) > MAX_KEYWORD_KEYS:
        raise InputError(f"keywords takes at most {MAX_KEYWORD_KEYS} keys, not {len(keys):,}")
    return tuple(dict.fromkeys([*own, *plain(keys)])) if keys else ()


def encode_rows(
    views: Views,
    encoder: Encoder,
    items: list[Any],
    ids: list[Id] | None,
    entries: Sequence[tuple[Metadata, str | None]],
    on_progress: Callable[[int], None],
) -> np.ndarray:
    """A vector for each text or picture. A text that is stored under its id keeps its own."""
    items = for_encoder(encoder, items, entries)
    vectors = np.empty((len(items), encoder.width), np.float32)
    known = _stored_vectors(views, encoder, items, ids) if ids and TEXT in encoder.takes else {}
    for place, vector in known.items():
        vectors[place] = vector
    if new := [place for place in range(len(items)) if place not in known]:
        vectors[new] = encoder.encode([items[place] for place in new], on_progress=on_progress)
    return vectors


def keeping_texts(ids: Sequence[Any], olds: list[Metadata], news: list[Metadata]) -> list[Metadata]:
    """Metadata for an update. A row's text stays, since its vector was made from it."""
    kept = []
    for row_id, old, new in zip(ids, olds, news, strict=True):
        if TEXT_KEY in old and new.get(TEXT_KEY, old[TEXT_KEY]) != old[TEXT_KEY]:
            raise InputError(
                f"update cannot change the text of the row {row_id!r}, since its vector was made "
                "from it: upsert the new text"
            )
        kept.append({TEXT_KEY: old[TEXT_KEY]} | new if TEXT_KEY in old else new)
    return kept


def _stored_vectors(
    views: Views, encoder: Encoder, items: list[Any], ids: list[Id]
) -> dict[int, np.ndarray]:
    """By place in `items`, the vector of the stored row that has that id and text."""
    with views.store.reading() as reading:
        snapshot = reading.snapshot
        has_originals = snapshot.count and snapshot.state.settings["keep_originals"]
        if not has_originals or views.encoder(snapshot.state) != encoder:
            return {}
        rows = reading.find(ids)
        texts = dict(
            zip(rows, map(encoded_text, reading.metadata(list(rows.values()))), strict=True)
        )
        same = {
            place: rows[row_id]
            for place, (row_id, item) in enumerate(zip(ids, items, strict=True))
            if isinstance(item, str) and texts.get(row_id) == item
        }
        snapshot.check_length()
        vectors = snapshot.vectors[list(same.values())].astype(np.float32, copy=False)
        return dict(zip(same, vectors, strict=True))
