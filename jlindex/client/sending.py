"""From the rows and queries that `Index` takes to bodies within the server's limits."""

import base64
import io
import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from jlindex.batches import Batch, ItemBatch, Layout, content_of, count_of, takes_text
from jlindex.checks.records import as_ids, as_metadata
from jlindex.checks.vectors import as_rows, is_sparse
from jlindex.encoders import pictures
from jlindex.errors import InputError, NotFoundError
from jlindex.fronts import forms, wire
from jlindex.inputs.kinds import origin_of_picture
from jlindex.inputs.streams import BatchStream
from jlindex.server import limits


def messages(
    count: int, body_of: Callable[[slice], dict[str, Any]], most: int = limits.MAX_ROWS
) -> Iterator[bytes]:
    """The bodies for `count` rows in order, at least one. A body that is too large is halved."""
    waiting = [range(count)[start : start + most] for start in range(0, max(1, count), most)][::-1]
    while waiting:
        rows = waiting.pop()
        message = wire.dump(body_of(slice(rows.start, rows.stop)))
        if len(message) <= limits.MAX_BODY_BYTES:
            yield message
        elif len(rows) > 1:
            waiting += [rows[len(rows) // 2 :], rows[: len(rows) // 2]]
        else:
            raise InputError(f"a request to a server has at most {limits.MAX_BODY_BYTES:,} bytes")


def rows_at_once(layout: Layout | None, *, sparse: bool) -> int:
    """How many whole rows one request may send or ask for."""
    width = 1 if sparse or layout is None else layout.input_dim
    return max(1, min(limits.MAX_ROWS, limits.MAX_VALUES // width))


def content_form(content: Any, layout: Layout | None) -> dict[str, Any]:
    """Checked rows, or texts, or pictures, under the key for their kind."""
    if isinstance(content, list):
        if all(is_text(item, layout) for item in content):
            return {"texts": content}
        if any(is_text(item, layout) for item in content):
            raise InputError("a server takes texts and pictures in separate calls")
        return {"pictures": list(map(_picture_form, content))}
    if is_sparse(content):
        return {"vectors": [forms.array_form(content[[row]]) for row in range(content.shape[0])]}
    return {"vectors": wire.Array(content)}


def is_text(item: Any, layout: Layout | None) -> bool:
    """An index of pictures alone reads a string as a path."""
    return isinstance(item, str) and (takes_text(layout) or not (layout and layout.encoder))


def runs_of_one_kind(content: Any, layout: Layout | None) -> Iterator[slice]:
    """A list may mix texts and pictures, which a body does not."""
    start = 0
    kinds = [is_text(item, layout) for item in content] if isinstance(content, list) else None
    lengths = [len(list(run)) for _, run in itertools.groupby(kinds or ())]
    for length in lengths or [count_of(content)]:
        yield slice(start, start + length)
        start += length


def row_messages(stream: BatchStream, layout: Layout | None, most: int) -> Iterator[bytes]:
    """The parts of an add or an upsert. `layout` is that of the index."""
    about: dict[str, Any] = {}
    if layout is None:
        about = {"layout": forms.layout_form(stream.layout), "total": stream.total or None}
        del about["layout"]["encoder"]  # no request may name a model
    done = 0
    for batch in stream.batches:
        content, ids, metadata = _checked(batch, stream.layout, done)
        for run in runs_of_one_kind(content, layout):
            columns = (content[run], ids and ids[run], metadata and metadata[run])
            for message in messages(count_of(columns[0]), _row_body(columns, layout, about), most):
                yield message
                about.clear()
        done += count_of(content)


def _row_body(
    columns: tuple[Any, Any, Any], layout: Layout | None, about: dict[str, Any]
) -> Callable[[slice], dict[str, Any]]:
    content, ids, metadata = columns

    def body(part: slice) -> dict[str, Any]:
        named = {"ids": ids and ids[part], "metadata": metadata and metadata[part]}
        return content_form(content[part], layout) | named | about

    return body


def _checked(batch: Batch | ItemBatch, layout: Layout, first_row: int) -> tuple[Any, Any, Any]:
    """Here a bad row is named by its place in the whole write, and not in its part."""
    content = content_of(batch)
    if isinstance(batch, Batch):
        content = as_rows(content, width=layout.input_dim or None, first_row=first_row)
    count = count_of(content)
    ids = None if batch.ids is None else as_ids(batch.ids, count)
    given = batch.metadata or [None] * count
    metadata = [entry for entry, _ in as_metadata(given, count, first_row)]
    if isinstance(batch, ItemBatch):
        metadata = [
            entry if is_text(item, layout) else origin_of_picture(item, entry)
            for item, entry in zip(content, metadata, strict=True)
        ]
    return content, ids, metadata if any(metadata) else None


def _picture_form(picture: Any) -> str:
    """A file goes as it is, unless it is too large. Its path stays here."""
    data = picture
    if isinstance(picture, str | os.PathLike):
        try:
            with pictures.opened(picture):  # no other kind of file is sent
                data = Path(picture).read_bytes()
        except (InputError, NotFoundError) as error:
            raise type(error)(f"{picture}: {error}") from error
    if not isinstance(data, bytes) or len(data) > limits.MAX_BODY_BYTES // 2:
        file = io.BytesIO()
        pictures.for_encoder(picture).save(file, "PNG", compress_level=1)
        data = file.getvalue()
    return base64.b64encode(data).decode()
