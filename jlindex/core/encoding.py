"""Texts and pictures on their way into an index that has an encoder."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jlindex.batches import FOLDER_KEY, SOURCE_KEY, TEXT_KEY, Batch, ItemBatch
from jlindex.checks.limits import MAX_KEYWORD_KEYS
from jlindex.checks.records import Metadata, as_ids, as_metadata, plain
from jlindex.checks.vectors import Rows, as_rows, is_sparse, unit_rows
from jlindex.encoders import TEXT, Encoder
from jlindex.errors import InputError, MissingExtraError, StateError
from jlindex.store import Transaction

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


def encode_batch(
    transaction: Transaction,
    encoder: Encoder,
    batch: ItemBatch,
    first_row: int,
    on_progress: Callable[[int], None],
) -> Batch:
    """From texts or pictures to vectors. A text, or a picture's path, joins the metadata."""
    items = batch.items
    given = as_metadata(batch.metadata or [None] * len(items), len(items), first_row)
    metadata = [
        _with_origin(entry, item, encoder, row)
        for row, (item, (entry, _)) in enumerate(zip(items, given, strict=True), first_row)
    ]
    vectors = np.empty((len(items), encoder.width), np.float32)
    known = _rows_with_same_text(transaction, batch)
    if known:
        vectors[list(known)] = transaction.snapshot.vectors[list(known.values())]
    new = [place for place in range(len(items)) if place not in known]
    if new:
        vectors[new] = encoder.encode([items[place] for place in new], on_progress=on_progress)
    return Batch(vectors, batch.ids, metadata)


def require_own_vectors(encoder: Encoder, batch: Batch) -> None:
    """Refuse ready-made vectors if the encoder gives the first one's text quite another vector."""
    first = (batch.metadata or [None])[0]
    text = first.get(TEXT_KEY) if isinstance(first, dict) else None
    if TEXT not in encoder.takes or not isinstance(text, str) or not text.strip():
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
    if isinstance(item, str | os.PathLike) and not metadata.keys() & {SOURCE_KEY, FOLDER_KEY}:
        path = Path(os.fsencode(Path(item).resolve()).decode(errors="backslashreplace"))
        return {SOURCE_KEY: path.name, FOLDER_KEY: str(path.parent)} | metadata
    return metadata


def _rows_with_same_text(transaction: Transaction, batch: ItemBatch) -> dict[int, int]:
    """By place in the batch, the stored row with that id and text. It need not be encoded again."""
    if batch.ids is None or not transaction.base.rows:
        return {}
    if not transaction.state.settings["keep_originals"]:
        return {}
    ids = as_ids(batch.ids, len(batch.items))
    rows = {each: row for each, row in transaction.find(ids).items() if row < transaction.base.rows}
    transaction.snapshot.check_length()
    stored = dict(zip(rows, transaction.metadata(list(rows.values())), strict=True))
    return {
        place: rows[row_id]
        for place, (row_id, item) in enumerate(zip(ids, batch.items, strict=True))
        if isinstance(item, str) and row_id in rows and stored[row_id].get(TEXT_KEY) == item
    }
