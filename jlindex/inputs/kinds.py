"""Telling vectors, texts, pictures and files apart, and turning each into numbers."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from jlindex.batches import (
    FOLDER_KEY,
    SOURCE_KEY,
    BatchSource,
    Layout,
    content_of,
    stacked,
    unencoded,
)
from jlindex.checks.frames import column_names, order_by_name
from jlindex.checks.records import as_python
from jlindex.checks.vectors import as_array, is_sparse
from jlindex.encoders import pictures
from jlindex.errors import InputError


def has_batches(given: object) -> TypeGuard[BatchSource]:
    # Checking a protocol takes as long as a search, so most inputs are ruled out first.
    return hasattr(given, "with_layout") and isinstance(given, BatchSource)


def as_texts(given: Any) -> Sequence[str] | None:
    """One text or several, as a list. None for anything else."""
    if type(given) is str:
        return [given]
    items = as_items(given)
    return items if items and all(isinstance(item, str) for item in items) else None


def as_items(given: Any) -> list[Any] | None:
    """Texts or pictures, one or several, as a list. None for what seems to be numbers."""
    if isinstance(given, list | tuple):
        return list(given) if given and _is_item(given[0]) else None
    if isinstance(given, np.ndarray) and given.dtype.kind not in "OUT":
        return None
    if _is_item(given):
        return [given]
    if _is_column(given) and _is_item(next(iter(as_python(given[:1])), None)):
        return as_items(as_python(given))
    return None


def _is_column(given: Any) -> bool:
    is_line = len(getattr(given, "shape", ())) == 1 or hasattr(given, "to_pylist")
    return is_line and hasattr(given, "__getitem__") and not is_sparse(given)


def _is_item(given: Any) -> bool:
    return isinstance(given, str) or pictures.is_picture(given)


def all_queries(given: Any, layout: Layout | None) -> Any:
    """Unchecked numbers from vectors, texts, pictures or a whole file of them."""
    if has_batches(given):
        given = stacked(list(query_tables(given, layout)))
    return as_numbers(given, layout, "queries")[0]


def query_tables(source: BatchSource, layout: Layout | None) -> Iterator[Any]:
    """A file's rows, in pieces that `search` takes. `layout` is that of the index."""
    return map(content_of, unencoded(source.with_layout(layout) if layout else source))


def as_numbers(given: Any, layout: Layout | None, what: str) -> tuple[Any, bool]:
    """Unchecked numbers from vectors, texts or pictures, and whether that was a single one."""
    items = as_items(given)
    if items is not None and (vectors := _encoded(items, layout, what)) is not None:
        return vectors, _is_item(given)
    if isinstance(given, str) or (items and isinstance(given, list | tuple) and as_texts(items[0])):
        raise InputError(
            f"{what} must be numbers, not text: only an index with an `encoder`, or one that was "
            "built from a text file through jlindex.read, takes text"
        )
    if items is not None and pictures.is_picture(items[0]):
        raise InputError(
            f"{what} must be numbers, not pictures or paths: only an index of pictures takes those"
        )
    array = as_array(given, what)
    if layout is not None and layout.column_names and not isinstance(given, np.ndarray | list):
        array = _in_order(array, given, layout.column_names)
    return array, array.ndim == 1


def _encoded(items: list[Any], layout: Layout | None, what: str) -> Any:
    """None if the layout does not say how to make vectors of these."""
    if layout is None:
        return None
    if layout.encoder is not None:
        return layout.encoder.encode(items, as_queries=what == "queries")
    if layout.text is not None and isinstance(items[0], str):
        return layout.text.encode(items)
    if layout.image_shape is not None and all(map(pictures.is_picture, items)):
        return np.array([pictures.as_pixels(item, layout.image_shape) for item in items])
    return None


def _in_order(array: Any, given: Any, wanted: Sequence[str]) -> Any:
    """A table's columns in the order of the index's, where it names them."""
    names = column_names(given)
    if names is None or not has_coordinates(given, array):
        return array
    try:
        order = order_by_name(names, wanted, "the index")
    except InputError as error:
        raise InputError(f"the table does not fit: {error}") from None
    return array if order is None or order == sorted(order) else array[..., order]


def has_coordinates(given: Any, array: Any) -> bool:
    """Whether each of a table's columns is one coordinate, and not a whole vector."""
    return tuple(getattr(given, "shape", ())) == array.shape


def origin_of_picture(item: Any, metadata: dict[str, Any]) -> dict[str, Any]:
    """The metadata with the name and the folder of the picture's file, if it is given as one."""
    if not isinstance(item, str | os.PathLike) or metadata.keys() & {SOURCE_KEY, FOLDER_KEY}:
        return metadata
    path = Path(os.fsencode(Path(item).resolve()).decode(errors="backslashreplace"))
    return {SOURCE_KEY: path.name, FOLDER_KEY: str(path.parent)} | metadata
