"""A data file, or several parts, as it was understood, before anything is built from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import jlindex
from jlindex import amounts
from jlindex.fronts.datasets import stated_metric

from . import pictures, tables, wording
from .forecasts import DataSize
from .tables import Table, TableRow

_ROWS = 50
_MIN_EMBEDDING_WIDTH = 48
"""The narrowest usual embeddings, word vectors, have 50 values."""


@dataclass(frozen=True, eq=False)
class Preview:
    """`options` are the user's corrections. With a `problem`, the rest is what could be told."""

    paths: tuple[Path, ...]
    options: Mapping[str, Any] = field(default_factory=dict)
    format: str | None = None
    columns: tuple[tuple[str, str], ...] = ()
    data_size: DataSize | None = None
    description: str = ""
    notes: tuple[str, ...] = ()
    table: Table = field(default_factory=Table)
    problem: str | None = None
    metric: str = "l2"
    """The one that suits the rows."""

    @property
    def name(self) -> str:
        return self.paths[0].name.split(".")[0] or self.paths[0].name

    @property
    def title(self) -> str:
        first = wording.cell(self.paths[0].name)
        return f"{first} and {len(self.paths) - 1:,} more" if len(self.paths) > 1 else first

    def has_role(self, role: str) -> bool:
        return any(each == role for _, each in self.columns)

    def dataset(self, progress: Any = None) -> jlindex.Dataset:
        return jlindex.read(list(self.paths), **self.options, progress=progress)


def load(
    paths: tuple[Path, ...], options: Mapping[str, Any], earlier: Preview | None = None
) -> Preview:
    """Read a file's start. If that fails, `earlier` lends its columns, to be corrected again."""
    preview = Preview(paths, options)
    if earlier is not None:
        roles = options.get("roles", {})
        columns = tuple((name, roles.get(name, role)) for name, role in earlier.columns)
        preview = replace(preview, format=earlier.format, columns=columns, metric=earlier.metric)
    try:
        dataset = preview.dataset()
        columns = tuple((column.name, column.role) for column in dataset.columns)
        notes = tuple(map(wording.with_labels, dataset.notes))
        preview = replace(preview, format=dataset.format, columns=columns, notes=notes)
        batch = dataset.preview(_ROWS)
        metric = _likely_metric(dataset, batch)
    except jlindex.JLIndexError as error:
        if not options.get("skip_bad"):  # show the good rows beside the fault, if there are any
            lenient = load(paths, {**options, "skip_bad": True}, earlier)
            if lenient.problem is None:
                preview = replace(lenient, options=options, data_size=None)
        return replace(preview, problem=wording.cause(error))
    vectors: Any = batch.vectors
    sparse = not isinstance(vectors, np.ndarray)
    row_bytes = 8 * (vectors.nnz / vectors.shape[0] + 1) if sparse else 4 * vectors.shape[1]
    is_text = preview.has_role("text")
    return replace(
        preview,
        data_size=DataSize(
            dataset.count, vectors.shape[1], sparse, round(dataset.count * row_bytes)
        ),
        metric=metric,
        description=_description(dataset, is_text=is_text, sparse=sparse),
        table=_table(batch, dataset.image_shape, with_vectors=not is_text),
    )


def _likely_metric(dataset: jlindex.Dataset, first: jlindex.Batch) -> str:
    """Cosine for texts and for embeddings, unless the file names a metric."""
    if stated := stated_metric(dataset):
        return stated
    vectors = first.vectors
    if not isinstance(vectors, np.ndarray) or pictures.is_picture(dataset.image_shape):
        return "l2"
    # Pixels, counts and histograms are never negative. An embedding has both signs in every row.
    has_both_signs = ((vectors < 0).any(axis=1) & (vectors > 0).any(axis=1)).mean() > 0.9
    return "cosine" if has_both_signs and vectors.shape[1] >= _MIN_EMBEDDING_WIDTH else "l2"


def _description(dataset: jlindex.Dataset, *, is_text: bool, sparse: bool) -> str:
    rows = ("" if dataset.count_is_exact else "about ") + amounts.counted(dataset.count, "row")
    if is_text:
        width = "text, to be compared by its words"
    elif dataset.input_dim is None:
        width = "sparse, of a width that the build will find"
    else:
        width = f"{amounts.counted(dataset.input_dim, 'value')} a row{', sparse' if sparse else ''}"
    return f"{dataset.format} · {rows} · {width}"


def _table(batch: jlindex.Batch, shape: tuple[int, ...] | None, *, with_vectors: bool) -> Table:
    fields = tables.fields_of(batch.metadata or ())
    rows = []
    for position in range(batch.vectors.shape[0]):
        vector = tables.vector_at(batch.vectors, position)
        metadata = (batch.metadata[position] if batch.metadata else None) or {}
        cells = (
            batch.ids[position] if batch.ids else position,
            *map(metadata.get, fields),
            *[tables.vector_text(vector)] * with_vectors,
        )
        rows.append(TableRow(cells, image=pictures.thumbnail(vector, shape)))
    header = ("Id" if batch.ids else "Row", *fields, *["Vector"] * with_vectors)
    return Table(header, rows, pictures.is_picture(shape))
