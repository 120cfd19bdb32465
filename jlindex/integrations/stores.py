"""What the vector stores for LangChain and LlamaIndex share."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import jlindex
from jlindex.batches import TEXT_KEY
from jlindex.checks.records import Id, as_id
from jlindex.errors import InputError, JLIndexWarning, unknown_name, warn_caller

Place: TypeAlias = "str | os.PathLike[str] | jlindex.Searchable | None"
"""A folder, an index that is open already, or None for a temporary index."""

RELEVANCE: dict[str, Callable[[float], float]] = {
    "cosine": lambda distance: min(1.0, max(0.0, 1 - distance)),
    "l2": lambda distance: 1 / (1 + distance),
    "ip": lambda distance: min(1.0, max(0.0, -distance)),
}
"""By metric, from a distance to a score between 0 and 1."""

_OPEN_OPTIONS = ("threads", "timeout", "background", "reranker")


def index_at(place: Place, settings: dict[str, Any], **defaults: Any) -> jlindex.Searchable:
    """Open the index, or make it with the defaults too. It must have the settings."""
    if isinstance(place, jlindex.Searchable):
        _require_settings(place, settings)
        return place
    use = {name: settings.pop(name) for name in _OPEN_OPTIONS if name in settings}
    readonly = settings.pop("readonly", False)
    new = {"metric": "cosine", **defaults, **settings, **use}
    if place is None:
        return jlindex.create(**new)
    use["encoder"] = settings.pop("encoder", None)
    try:
        index = jlindex.open(place, readonly=readonly, **use)
    except jlindex.NotFoundError:
        if readonly:
            raise
        try:
            return jlindex.create(place, **new)
        except jlindex.ExistsError as refusal:  # perhaps another worker was quicker
            try:
                index = jlindex.open(place, **use)
            except jlindex.NotFoundError:
                raise refusal from None
    try:
        _require_settings(index, settings)
    except BaseException:
        index.close()
        raise
    return index


def row_ids(names: Iterable[str]) -> list[Id]:
    """The ids that these documents' rows may have: a row with the id 7 is the document "7"."""
    ids: list[Id] = []
    for name in names:
        ids.append(name)
        with suppress(ValueError):  # not a number, or not one that fits an id
            if str(int(name)) == name:
                ids.append(as_id(int(name)))
    return ids


def upsert(index: jlindex.Searchable, rows: Mapping[str, tuple[Any, dict[str, Any]]]) -> None:
    """Store each name's vector and metadata, in place of any row that has that name."""
    numbers = [id for id in row_ids(rows) if isinstance(id, int)]
    taken = {str(row.id): row.id for row in index.get(numbers, skip_missing=True)}
    vectors, metadata = zip(*rows.values(), strict=True)
    index.upsert(list(vectors), [taken.get(name, name) for name in rows], metadata)


def text_and_metadata(row: jlindex.Hit | jlindex.Record, key: str) -> tuple[str, dict[str, Any]]:
    """The text is under the store's key or, in a row that jlindex encoded, under its own."""
    metadata = dict(row.metadata or {})
    found = key if key in metadata else TEXT_KEY
    if row.metadata is not None and found not in metadata:
        advice = "give `text_key` the metadata key that holds it"
        warn_caller(JLIndexWarning(f"some rows have no text under {key!r}: {advice}"))
    return str(metadata.pop(found, "")), metadata


def _require_settings(index: jlindex.Searchable, settings: dict[str, Any]) -> None:
    info = index.info()
    stored = {**vars(info.settings), "keywords": list(info.keywords), "language": info.language}
    for name, value in settings.items():
        if name not in stored:
            raise unknown_name("option", name, stored)
        if stored[name] != value:
            raise InputError(
                f"the index has {name}={stored[name]!r}, not {value!r}: leave the option out, "
                "or change it with store.index.build"
            )
