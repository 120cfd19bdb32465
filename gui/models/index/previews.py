"""A data file, or several parts, as it was understood, before anything is built from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import jlindex
from jlindex.fronts import amounts
from jlindex.fronts.datasets import dtype_hint, smaller_dtype, stated_metric
from jlindex.fronts.internals import PICTURES, TEXT

from .. import media, pictures, tables, wording
from ..tables import Table, TableRow
from . import encodings
from .encodings import Content
from .forecasts import DataSize

_ROWS = 50
_PICTURE_SIZE_NOTE = "Each picture becomes"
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
    content: Content = field(default_factory=Content)
    first_options: Mapping[str, Any] = field(default_factory=dict)
    """The options before any correction."""
    dtype_hint: str = ""

    @property
    def name(self) -> str:
        return self.paths[0].name.split(".")[0] or self.paths[0].name or "index"

    @property
    def title(self) -> str:
        first = wording.cell(self.paths[0].name)
        return f"{first} and {len(self.paths) - 1:,} more" if len(self.paths) > 1 else first

    @property
    def has_batches(self) -> bool:
        """Whether it is a folder that `sync` can follow: one that is read with no correction."""
        is_usual = self.format in media.FORMATS and self.options == self.first_options
        return is_usual and len(self.paths) == 1 and self.paths[0].is_dir()

    def has_role(self, role: str) -> bool:
        return any(each == role for _, each in self.columns)

    def dataset(self, progress: Any = None) -> jlindex.Dataset:
        return jlindex.read(list(self.paths), **self.options, progress=progress)


def first_look(paths: tuple[Path, ...], corrections: Mapping[str, Any] | None) -> Preview:
    """Read the start of some files: as the user last corrected that, or else as they seem to be."""
    options = media.reading_options(paths)
    preview = load(paths, options if corrections is None else corrections)
    return replace(preview, first_options=options)


def load(
    paths: tuple[Path, ...], options: Mapping[str, Any], earlier: Preview | None = None
) -> Preview:
    """Read a file's start. If that fails, `earlier` lends its columns, to be corrected again."""
    preview = Preview(paths, options)
    if earlier is not None:
        roles = options.get("roles", {})
        columns = tuple((name, roles.get(name, role)) for name, role in earlier.columns)
        preview = replace(
            preview,
            format=earlier.format,
            columns=columns,
            metric=earlier.metric,
            content=earlier.content,
            first_options=earlier.first_options,
        )
    try:
        dataset = preview.dataset()
        columns = tuple((column.name, column.role) for column in dataset.columns)
        # A picture's size is for its encoder to choose.
        notes = tuple(wording.with_labels(n) for n in dataset.notes if _PICTURE_SIZE_NOTE not in n)
        preview = replace(preview, format=dataset.format, columns=columns, notes=notes)
        batch = dataset.preview(_ROWS)
        metric = _likely_metric(dataset, batch)
        preview = replace(preview, dtype_hint=_dtype_hint(dataset))
    except jlindex.JLIndexError as error:
        if not options.get("skip_bad"):  # show the good rows beside the fault, if there are any
            lenient = load(paths, {**options, "skip_bad": True}, earlier)
            if lenient.problem is None:
                preview = replace(lenient, options=options, data_size=None)
        return replace(preview, problem=wording.cause(error))
    vectors: Any = batch.vectors
    sparse = not isinstance(vectors, np.ndarray)
    row_bytes = 8 * (vectors.nnz / vectors.shape[0] + 1) if sparse else 4 * vectors.shape[1]
    content = _content(dataset, batch)
    return replace(
        preview,
        data_size=DataSize(
            dataset.count, vectors.shape[1], sparse, round(dataset.count * row_bytes)
        ),
        metric=metric,
        content=content,
        description=_description(dataset, content, sparse=sparse),
        table=_table(batch, dataset.image_shape, with_vectors=content.kind is None),
    )


def _dtype_hint(dataset: jlindex.Dataset) -> str:
    dtype = smaller_dtype(dataset)
    return dtype_hint(dtype, f"“Store originals as {dtype}”, under Advanced,") if dtype else ""


def _content(dataset: jlindex.Dataset, first: jlindex.Batch) -> Content:
    texts = tuple(column.name for column in dataset.columns if column.role == "text")
    others = tuple(key for key in encodings.word_fields(first.metadata or ()) if key not in texts)
    if texts:
        return Content(TEXT, texts, others, encodings.static_problem())
    return Content(PICTURES if dataset.format == media.IMAGES else None, word_fields=others)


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


def _description(dataset: jlindex.Dataset, content: Content, *, sparse: bool) -> str:
    if dataset.format == media.DOCUMENTS:  # a file's size says little of how much text it has
        return f"{dataset.format} · each passage of a file becomes a row"
    rows = ("" if dataset.count_is_exact else "about ") + amounts.counted(dataset.count, "row")
    if content.kind is not None:
        width = content.kind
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
        image = pictures.thumbnail(vector, shape)
        rows.append(TableRow(cells, image=image, metadata=metadata))
    header = ("Id" if batch.ids else "Row", *fields, *["Vector"] * with_vectors)
    return Table(header, rows, pictures.is_picture(shape) or any(row.picture_file for row in rows))
