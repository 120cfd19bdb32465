"""`read`, and the dataset that it returns."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from jlindex.batches import TEXT_KEY, Batch, ItemBatch, Layout, stacked, takes_text
from jlindex.checks.vectors import as_rows
from jlindex.errors import InputError
from jlindex.progress import report
from jlindex.readers.batches import RowSplitter, good_vectors, mark_bad_values, renumbered
from jlindex.readers.catalog import format_name
from jlindex.readers.files.streams import naming_file
from jlindex.readers.formats.hdf5 import GroundTruth, Hdf5Reader
from jlindex.readers.formats.media.folder import FolderReader, replaced_rows
from jlindex.readers.options import Options, check_options
from jlindex.readers.parts import Parts
from jlindex.readers.reader import CHUNK_ROWS, Chunk, Column, Reader, checked_width
from jlindex.text.passages import text_to_encode
from jlindex.text.weighting import TextEncoder

_CAUSES_KEPT = 10


@dataclass(frozen=True)
class Skipped:
    """How many bad rows a pass left out, and the place and cause of the first few."""

    count: int = 0
    causes: tuple[str, ...] = ()


def read(path: str | PathLike[str] | Sequence[str | PathLike[str]], **options: Any) -> "Dataset":
    """Open a file, or a folder, archive or list of parts, for `Index.add`. Rows are read later.

    Whatever is left out, or None, is guessed. The options are:

    format: a name in `FORMATS`. With "documents" or "images", a folder's files are cut into
        passages or scaled to rows of pixels. Adding them again replaces their rows, but for
        the keys that were saved on them. See also `Index.sync`.
    encoding: of a text file, such as "cp1252".
    delimiter, decimal: of a CSV file; a delimiter may be named "tab" or "space".
    header: the line number of a CSV file's header, or 0 for none.
    quotes: whether quotes enclose the cells of a CSV file (True) or are text (False).
    roles: maps column names, patterns such as "x*" or paths such as "output.embedding" to
        "vector", "id", "metadata", "text" or "ignored". Other columns are still guessed.
    key: the array, sheet or split that holds the rows, or the path of their list in nested data.
    ids_file, metadata_file: side files with one row for each vector.
    first_column, input_dim: whether svmlight columns count from 0 or 1, and how many there are.
    phrases: encode text by pairs of words as well as by words.
    skip_bad: leave out bad rows, and count them in `Dataset.skipped`.
    prune: adding documents or pictures also removes the rows of files that have gone.
    layout: read the rows to fit this layout of an index or of another dataset.
    progress: hears of the extra pass that `Dataset.layout` makes over text and svmlight files.
    """
    paths: Any = path if isinstance(path, list | tuple) else [path]
    if not paths:
        raise InputError("the list of paths is empty")
    for each in paths:
        if not isinstance(each, str | PathLike) or not str(each) or "\0" in str(each):
            raise InputError(f"the path must name a file or a folder, or be a list, not {each!r}")
    checked = check_options(options)
    if checked.format is not None:
        format_name(checked.format)
    return Dataset(tuple(map(Path, paths)), checked)


class Dataset:
    """The rows of a file. Iterating streams them in checked batches, as often as you like.

    It holds no file open between passes. Make one with `read`.
    """

    def __init__(self, paths: Sequence[Path], options: Options) -> None:
        self._paths = paths
        self._path = paths[0]
        self._options = options
        self._parts = Parts(paths, options)
        self._first = self._parts.first
        self._splitter = RowSplitter(self.columns, options.roles)
        self._skipped = [Skipped()]  # a cell, shared with the datasets that `with_layout` makes
        self._latest = [self._parts]  # another: the parts that the latest pass read
        self._notes = list(self._parts.notes)
        with naming_file(self._path):
            if options.prune and not self.replaces:
                raise InputError("`prune` is for the formats documents and images (see `format`)")
            self._layout = self._known_layout()

    @property
    def path(self) -> Path:
        """The file or folder; of a list, the first."""
        return self._path

    @property
    def format(self) -> str:
        return str(self._first.options.format)

    @property
    def count(self) -> int:
        """How many rows there are, bad ones included. An estimate unless `count_is_exact`."""
        return sum(reader.count or 0 for reader in self._parts.readers)

    @property
    def count_is_exact(self) -> bool:
        return all(reader.exact for reader in self._parts.readers)

    @property
    def input_dim(self) -> int | None:
        """The values in a vector. None for text and svmlight until `layout` is known."""
        return self._layout.input_dim if self._layout else None

    @property
    def image_shape(self) -> tuple[int, ...] | None:
        own = self._first.layout
        return own.image_shape if own else None

    @property
    def columns(self) -> tuple[Column, ...]:
        return self._parts.columns

    @property
    def notes(self) -> tuple[str, ...]:
        """The guesses that the user should hear of. Each names the option that overrides it."""
        readers = (each for each in self._latest[0].readers if isinstance(each, FolderReader))
        omissions = (
            f"{file}: {what}." for each in readers for file, what in each.omissions.items()
        )
        return (*self._notes, *omissions)

    @property
    def skipped(self) -> Skipped:
        """The bad rows that the latest pass left out."""
        return self._skipped[0]

    @property
    def layout(self) -> Layout:
        """What the vectors' columns mean. Text and svmlight take one pass to tell, once."""
        if self._layout is None:
            self._layout = self._learn_layout(self._scan())
            if self._first_column() is None:
                first = self._layout.first_column
                self._notes.append(f"The columns count from {first} (`first_column`).")
        return self._layout

    @property
    def replaces(self) -> list[dict[str, Any]]:
        """For documents and pictures, filters for the earlier rows that `Index.add` replaces."""
        return replaced_rows(self._parts.readers)

    def with_layout(self, layout: Layout) -> "Dataset":
        """The same rows, read to fit a layout. Rows that it skips count in `skipped` here too."""
        if self._options.layout is layout:
            return self
        fitted = Dataset(self._paths, replace(self._options, layout=layout))
        fitted._skipped, fitted._latest = self._skipped, self._latest
        return fitted

    def preview(self, rows: int = 10) -> Batch:
        """The first rows. If `layout` is not known yet, theirs is learnt from them alone."""
        if not isinstance(rows, int | np.integer) or rows < 1:
            raise InputError(f"a preview needs at least one row, not {rows!r}")
        chunks = []
        good = 0
        for reader, chunk in self._parts.chunks(min(rows, CHUNK_ROWS - 1)):
            self._check(chunk)
            chunks.append((reader, chunk))
            good += len(chunk.places) - len(chunk.faults)
            if good >= rows:
                break
        if not chunks:
            raise InputError(f"{self._path}: the file holds no rows")
        layout = self._layout or self._learn_layout(chunk for _, chunk in chunks)
        batches = [self._encoded(self._batch(reader, chunk, layout)[0]) for reader, chunk in chunks]
        ids = [row_id for batch in batches for row_id in batch.ids or ()]
        metadata = [m for b in batches for m in b.metadata or [None] * b.vectors.shape[0]]
        vectors = stacked([batch.vectors for batch in batches])[:rows]
        return Batch(vectors, ids[:rows] or None, metadata[:rows] if any(metadata) else None)

    def ground_truth(self) -> GroundTruth | None:
        """The queries, true neighbours and metric of an ann-benchmarks file; else None."""
        if not isinstance(self._first, Hdf5Reader) or len(self._parts.readers) > 1:
            return None
        with naming_file(self._first.path):
            return self._first.ground_truth()

    def __iter__(self) -> Iterator[Batch]:
        return map(self._encoded, self._unencoded())

    def _unencoded(self) -> Iterator[Batch | ItemBatch]:
        """For `batches.unencoded`: an index encodes the texts itself."""
        layout = self.layout
        self._skipped[0], self._latest[0] = Skipped(), self._parts
        found = False
        for reader, chunk in self._parts.chunks(CHUNK_ROWS):
            batch, causes = self._batch(reader, chunk, layout)
            self._count_skipped(len(chunk.faults), causes)
            if len(chunk.places) > len(chunk.faults):
                found = True
                yield batch
        if not found and self.skipped.count:
            raise InputError(f"every row is bad. The first: {self.skipped.causes[0]}")

    def __repr__(self) -> str:
        about = "" if self.count_is_exact else "about "
        return f"<Dataset {str(self._path)!r}: {self.format}, {about}{self.count:,} rows>"

    def _count_skipped(self, count: int, causes: Sequence[str]) -> None:
        kept = (*self.skipped.causes, *causes)[:_CAUSES_KEPT]
        self._skipped[0] = Skipped(self.skipped.count + count, kept)

    def _known_layout(self) -> Layout | None:
        """The layout, if it can be told without reading every row."""
        given = self._options.layout
        reader = self._first
        options = self._options
        if self._splitter.text_names:
            if given is not None and not takes_text(given):
                held = "pictures" if given.encoder else "vectors"
                raise InputError(f"the file holds text, but the index holds {held} (see `roles`)")
            return given
        width = given.input_dim if given else options.input_dim
        if reader.width is not None:
            if width is not None and width != reader.width:
                raise InputError(
                    f"the vectors have {reader.width:,} values each, but {width:,} are expected"
                )
            return given or reader.layout
        first = self._first_column()
        if width is None or first is None:
            return None
        return replace(given or Layout(width), first_column=first)

    def _first_column(self) -> int | None:
        given = self._options.layout
        stated = [*(r.first_column for r in self._parts.readers), self._options.first_column]
        stated.append(given.first_column if given else None)
        return next((first for first in stated if first is not None), None)

    def _scan(self) -> Iterator[Chunk]:
        done = 0
        for reader, chunk in self._parts.chunks(CHUNK_ROWS):
            self._check(chunk)
            self._causes(reader, chunk)
            yield chunk
            done += len(chunk.places)
            report(self._options.progress, "scanning the file", done, max(done, self.count))

    def _learn_layout(self, chunks: Iterable[Chunk]) -> Layout:
        if self._splitter.text_names:
            texts = (text for chunk in chunks for text in self._splitter.split(chunk).texts)
            encoder = TextEncoder.fit(texts, phrases=self._options.phrases)
            return Layout(encoder.width, text=encoder)
        has_zero = False
        largest = 0
        for chunk in chunks:
            columns = good_vectors(chunk).indices
            has_zero |= bool((columns == 0).any())
            largest = max(largest, int(columns.max(initial=0)))
        given = self._options.layout
        first = self._first_column()
        if first is None and given is not None and not has_zero and largest < given.input_dim:
            raise InputError(
                f"{self._path}: nothing shows whether the columns count from 0 or from 1: "
                "set `first_column`"
            )
        first = int(not has_zero) if first is None else first
        width = self._options.input_dim or checked_width(max(1, largest + 1 - first), sparse=True)
        return replace(given or Layout(width), first_column=first)

    def _check(self, chunk: Chunk) -> None:
        if chunk.vectors is not None:
            mark_bad_values(chunk)
        self._splitter.split(chunk)

    def _causes(self, reader: Reader, chunk: Chunk) -> list[str]:
        """The first faults of a chunk, which are an error unless bad rows are skipped."""
        causes = [
            f"{reader.path}: {reader.unit} {chunk.places[at]}: {chunk.faults[at]}"
            for at in sorted(chunk.faults)[:_CAUSES_KEPT]
        ]
        if causes and not self._options.skip_bad:
            others = [str(chunk.places[at]) for at in sorted(chunk.faults)[1:6]]
            more = f". Also bad: {reader.unit} {', '.join(others)}" if others else ""
            raise InputError(f"{causes[0]}{more}. Set `skip_bad` to leave out bad rows.")
        return causes

    def _store_text(self, metadata: Any, text: str) -> None:
        """Where the column "text" is one of several that are encoded, it gets all their text."""
        if TEXT_KEY in self._splitter.text_names:
            metadata[TEXT_KEY] = text

    def _encoded(self, batch: Batch | ItemBatch) -> Batch:
        if isinstance(batch, Batch):
            return batch
        assert self.layout.encoder is not None
        texts = _texts_to_encode(batch.items, batch.metadata)
        return Batch(self.layout.encoder.encode(texts), batch.ids, batch.metadata)

    def _batch(
        self, reader: Reader, chunk: Chunk, layout: Layout
    ) -> tuple[Batch | ItemBatch, list[str]]:
        if chunk.vectors is not None:
            mark_bad_values(chunk)
            if reader.width is None:
                chunk = renumbered(chunk, layout.first_column or 0, layout.input_dim)
        rows = self._splitter.split(chunk)
        causes = self._causes(reader, chunk)
        ids = None if self._splitter.id_name is None else rows.ids
        metadata = rows.metadata if any(rows.metadata) else None
        if not self._splitter.text_names:
            with naming_file(reader.path):
                return Batch(as_rows(good_vectors(chunk)), ids, metadata), causes
        if layout.text is not None:
            return Batch(
                layout.text.encode(_texts_to_encode(rows.texts, metadata)), ids, metadata
            ), causes
        for entry, text in zip(rows.metadata, rows.texts, strict=True):
            self._store_text(entry, text)
        return ItemBatch(rows.texts, ids, metadata), causes


def _texts_to_encode(texts: list[str], metadata: Sequence[Any] | None) -> list[str]:
    return texts if metadata is None else list(map(text_to_encode, texts, metadata))


def as_folders(given: object, layout: Layout | None) -> Dataset | None:
    """A dataset of documents or pictures, fitted to an index's layout. None for other input."""
    if not isinstance(given, Dataset):
        return None
    # With no format named, the index decides what a folder is read as.
    may_become_one = layout and (layout.encoder or given.replaces) and given._options.format is None
    if layout and (given.replaces or may_become_one):
        given = given.with_layout(layout)
    return given if all(isinstance(each, FolderReader) for each in given._parts.readers) else None


def start_pass(dataset: Dataset) -> list[FolderReader]:
    """The readers of what `as_folders` gave, for a pass that reads their files by itself."""
    dataset._skipped[0], dataset._latest[0] = Skipped(), dataset._parts
    return [each for each in dataset._parts.readers if isinstance(each, FolderReader)]


def note_bad_files(dataset: Dataset, faults: Sequence[tuple[Any, str, str]]) -> None:
    """Raise for these, or count them as skipped. Each is a reader, its file and the cause."""
    for reader, group in itertools.groupby(faults, lambda fault: fault[0]):
        _, files, causes = zip(*group, strict=True)
        chunk = Chunk(files, faults=dict(enumerate(causes)))
        dataset._count_skipped(len(files), dataset._causes(reader, chunk))


def opener_of(dataset: Dataset, layout: Layout | None) -> Callable[[], Dataset]:
    """How another process, with its own working folder and no progress bar, opens these rows."""
    options = dataset._options
    if options.prune:
        raise InputError("a sharded index cannot `prune`: delete those rows by their source")
    sides: dict[str, Any] = {
        name: Path(side).absolute()
        for name in ("ids_file", "metadata_file")
        if (side := getattr(options, name)) is not None
    }
    options = replace(options, progress=None, layout=layout or options.layout, **sides)
    return partial(Dataset, [path.absolute() for path in dataset._paths], options)


def value_type(dataset: Dataset) -> np.dtype | None:
    """The type in which the first file holds dense vectors; None if it has none."""
    if dataset._first.sparse or dataset._splitter.text_names or dataset.replaces:
        return None
    for _, chunk in dataset._parts.chunks(1):
        return chunk.vectors.dtype if isinstance(chunk.vectors, np.ndarray) else None
    return None


def note_skipped(dataset: Dataset, skipped: Skipped) -> None:
    """Count what a pass in another process left out, as if this object had been read."""
    dataset._skipped[0] = skipped
