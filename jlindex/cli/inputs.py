"""From what was typed to what the library takes: files, vectors and ids."""

from __future__ import annotations

import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import jlindex
from jlindex.cli.opening import is_index
from jlindex.cli.terminal import respellings, warn
from jlindex.errors import InputError
from jlindex.fronts.amounts import counted
from jlindex.fronts.datasets import encoder_metric, query_batches, stated_metric
from jlindex.fronts.forms import sparse_rows
from jlindex.fronts.typed import spelled_int

if TYPE_CHECKING:
    from jlindex import Dataset, Layout

_IDS_AT_ONCE = 1000


def dataset(paths: Sequence[Path], read_options: dict[str, Any], **options: Any) -> Dataset:
    """Open files as the parts of one dataset; "-" is standard input."""
    for path in paths:
        if path.is_dir() and is_index(path):
            raise InputError(
                f"{path} is an index, not a data file: see `jlindex info` and `jlindex export`"
            )
    files = [_saved_input() if str(path) == "-" else path for path in paths]
    return jlindex.read(files, **read_options, **options)


def _saved_input() -> Path:
    """Readers look at a file more than once, which a pipe does not allow."""
    context = click.get_current_context()
    path = Path(context.with_resource(tempfile.TemporaryDirectory(prefix="jlindex-")), "stdin")
    with path.open("wb") as file:
        shutil.copyfileobj(sys.stdin.buffer, file)
    respellings()[str(path)] = "standard input"
    return path


def metric_for(source: Dataset) -> str:
    return stated_metric(source) or "l2"


def choose_metric_for_encoder(settings: dict[str, Any]) -> None:
    if "encoder" in settings:
        settings.setdefault("metric", encoder_metric(settings["encoder"]))


def encoder_layout(index: Any) -> Layout | None:
    """The layout of an index with an encoder, which decides how a folder is read."""
    layout = index.layout
    return layout if layout and layout.encoder else None


def warn_of_skipped(source: Dataset) -> None:
    if source.skipped.count:
        warn(f"skipped {counted(source.skipped.count, 'bad row')}")
        for cause in source.skipped.causes:
            warn(cause)


def query_tables(
    path: Path, read_options: dict[str, Any], layout: Layout | None, limit: int | None
) -> Iterator[Any]:
    """The first `limit` queries of a file, in pieces.

    For an index with an encoder, a piece of a file of texts is a list of them.
    """
    from jlindex.batches import content_of, count_of

    source = dataset([path], read_options, layout=layout)
    left = sys.maxsize if limit is None else limit
    for table in map(content_of, query_batches(source, is_named="key" in read_options)):
        yield table[:left]
        left -= count_of(table)
        if left <= 0:
            break
    warn_of_skipped(source)


def all_queries(
    path: Path, read_options: dict[str, Any], layout: Layout | None, limit: int | None
) -> Any:
    from jlindex.batches import stacked

    return stacked(list(query_tables(path, read_options, layout, limit)))


def one_row(vector: list[float] | dict[str, Any], layout: Layout | None) -> Any:
    """A table of one row, from `--vector`."""
    if isinstance(vector, list):
        return [vector]
    return sparse_rows([vector], layout.input_dim if layout else None)


def named_ids(index: Any, named: dict[str, Any]) -> list[int | str]:
    if not named.keys() & {"ids", "ids_file"}:
        raise click.UsageError("Give --id or --ids-file.")
    texts = [*named.get("ids", ()), *_ids_in(named.get("ids_file"))]
    return typed_ids(index, texts, named.get("id_type"))


def _ids_in(file: Path | None) -> list[str]:
    """The lines of a file of ids; "-" is standard input."""
    if file is None:
        return []
    data = sys.stdin.buffer.read() if str(file) == "-" else file.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{file} is not UTF-8 or UTF-16 text") from None
    return [line for line in re.split("[\r\n]", text) if line]


def typed_ids(index: Any, texts: Sequence[str], id_type: str | None) -> list[int | str]:
    """Each id as the index holds it. One that it lacks is an int if it is written like one."""
    if id_type == "text":
        return list(texts)
    numerals = {text for text in texts if spelled_int(text) is not None}
    if id_type == "int":
        if other := next((text for text in texts if text not in numerals), None):
            raise InputError(f"the id {other!r} is not an int")
    else:
        held_as_text = _stored_ids(index, sorted(numerals))
        if both := _stored_ids(index, [int(text) for text in held_as_text]):
            raise InputError(
                f"the index has both the int {both[0]} and the text '{both[0]}' as ids: "
                "give --id-type int or --id-type text"
            )
        numerals -= set(held_as_text)
    return [int(text) if text in numerals else text for text in texts]


def _stored_ids(index: Any, ids: Sequence[Any]) -> list[Any]:
    pages = (ids[start : start + _IDS_AT_ONCE] for start in range(0, len(ids), _IDS_AT_ONCE))
    return [record.id for page in pages for record in index.get(page, skip_missing=True)]
