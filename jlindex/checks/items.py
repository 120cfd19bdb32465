"""Texts and pictures as rows: what is stored with them, and what the encoder is given."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jlindex.batches import TEXT_KEY, Batch, ItemBatch
from jlindex.checks.records import Metadata, as_metadata
from jlindex.checks.vectors import Rows, as_rows, is_sparse, unit_rows
from jlindex.encoders import TEXT, Encoder
from jlindex.errors import InputError, MissingExtraError, StateError
from jlindex.inputs.kinds import origin_of_picture
from jlindex.text.passages import text_to_encode

_LEAST_COSINE = 0.5  # one model gives 1 for the same text, and two models give about 0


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


def for_encoder(
    encoder: Encoder, items: list[Any], entries: Sequence[tuple[Metadata, str | None]]
) -> list[Any]:
    """The items, with a passage's title and headings before its text."""
    return [
        text_to_encode(item, entry) if isinstance(item, str) and TEXT in encoder.takes else item
        for item, (entry, _) in zip(items, entries, strict=True)
    ]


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
