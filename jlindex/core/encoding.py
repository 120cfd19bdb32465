"""Texts and pictures on their way into an index that has an encoder."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jlindex.batches import TEXT_KEY, Batch, ItemBatch, origin_of_picture
from jlindex.checks.limits import MAX_KEYWORD_KEYS
from jlindex.checks.records import Id, Metadata, as_metadata, plain
from jlindex.checks.vectors import Rows, as_rows, is_sparse, unit_rows
from jlindex.core.views import Views
from jlindex.encoders import TEXT, Encoder
from jlindex.errors import InputError, MissingExtraError, StateError
from jlindex.text.passages import text_to_encode

_LEAST_COSINE = 0.5  # one model gives 1 for the same text, and two models give about 0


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


def entries_with_origin(
    batch: ItemBatch, encoder: Encoder, first_row: int
) -> list[tuple[Metadata, str | None]]:
    """The rows' checked metadata, which their texts or their pictures' paths have joined."""
    count = len(batch.items)
    given = as_metadata(batch.metadata or [None] * count, count, first_row)
    metadata = [
        _with_origin(entry, item, encoder, row)
        for row, (item, (entry, _)) in enumerate(zip(batch.items, given, strict=True), first_row)
    ]
    return as_metadata(metadata, count, first_row)


def encode_rows(
    views: Views,
    encoder: Encoder,
    items: list[Any],
    ids: list[Id] | None,
    entries: Sequence[tuple[Metadata, str | None]],
    on_progress: Callable[[int], None],
) -> np.ndarray:
    """A vector for each text or picture. A text that is stored under its id keeps its own."""
    if TEXT in encoder.takes:
        items = [
            text_to_encode(item, entry) if isinstance(item, str) else item
            for item, (entry, _) in zip(items, entries, strict=True)
        ]
    vectors = np.empty((len(items), encoder.width), np.float32)
    known = _stored_vectors(views, encoder, items, ids) if ids and TEXT in encoder.takes else {}
    for place, vector in known.items():
        vectors[place] = vector
    if new := [place for place in range(len(items)) if place not in known]:
        vectors[new] = encoder.encode([items[place] for place in new], on_progress=on_progress)
    return vectors


def encoded_text(metadata: Any) -> str | None:
    """What an encoder gets for the row with this metadata. None if the row has no text."""
    text = metadata.get(TEXT_KEY) if isinstance(metadata, dict) else None
    return text_to_encode(text, metadata) if isinstance(text, str) and text.strip() else None


def require_own_vectors(encoder: Encoder, batch: Batch) -> None:
    """Refuse ready-made vectors if the encoder gives the first one's text quite another vector."""
    text = encoded_text((batch.metadata or [None])[0])
    if TEXT not in encoder.takes or text is None:
        return
    given: Rows = as_rows(batch.vectors[:1], width=encoder.width)
    try:
        own = encoder.encode([text])
    except (StateError, MissingExtraError):
        return  # vectors may be added where the model is not at hand
    pair = np.vstack([given.toarray() if is_sparse(given) else given, own])
    if np.dot(*unit_rows(pair)) < _LEAST_COSINE and pair[1].any():
        raise InputError(
            f"these vectors are not from this index's encoder, {encoder.name}: add the texts "
            "themselves (for a file, give their column the role text in `roles`)"
        )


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


def _with_origin(metadata: Metadata, item: Any, encoder: Encoder, row: int) -> Metadata:
    if isinstance(item, str) and TEXT in encoder.takes:
        if not item.strip():
            raise InputError(f"the text of row {row} is empty")
        if metadata.get(TEXT_KEY, item) != item:
            raise InputError(
                f"the metadata of row {row} has the key {TEXT_KEY!r}, under which this index "
                "stores the row's own text: give that key another name"
            )
        return {TEXT_KEY: item} | metadata
    return origin_of_picture(item, metadata)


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
        return dict(zip(same, snapshot.vectors[list(same.values())], strict=True))
