"""What the array formats share: one array of vectors, and others with a value for each row."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from jlindex.checks.frames import listed
from jlindex.errors import InputError, unknown_name
from jlindex.readers.faults import NoRows
from jlindex.readers.files.streams import read_exactly
from jlindex.readers.reader import Chunk, Reader, checked_width
from jlindex.readers.tables.roles import ID_NAMES, VECTOR_NAMES, fixed_columns

Take = Callable[[int], Any]
"""Gives the next so many rows."""

_USUAL_KEYS = ("train", *VECTOR_NAMES, "x", "x_train", "train_images", "images", "data")


@dataclass(frozen=True)
class Array:
    """An array on disk, which is read from its start a few rows at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype
    open: Callable[[], AbstractContextManager[Take]]
    sparse: bool = False
    labels: bool = False  # whether objects in it are text that can be read without unpickling

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "fiub"

    def is_column(self, count: int) -> bool:
        readable = self.labels or (self.dtype.kind in "fiubUSM" and self.dtype.itemsize > 0)
        return readable and self.shape in ((count,), (count, 1))


def contiguous_array(
    open_file: Callable[[], AbstractContextManager[IO[bytes]]],
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype,
) -> Array:
    """An array whose rows lie one after another from `offset` to the end of a file."""
    row_bytes = math.prod(shape[1:]) * dtype.itemsize

    @contextmanager
    def open_rows() -> Iterator[Take]:
        with open_file() as file:
            read_exactly(file, offset)
            left = shape[0] if shape else 1

            def take(rows: int) -> np.ndarray:
                nonlocal left
                data = read_exactly(file, rows * row_bytes)
                left -= rows
                # Reading to the end also makes gzip and zip compare their checksums.
                if left == 0 and file.read(1):
                    raise InputError("the file goes on past its last row")
                return np.frombuffer(data, dtype).reshape(rows, *shape[1:])

            yield take

    return Array(shape, dtype, open_rows)


def take_from(rows: Any) -> Take:
    """Take rows in turn from anything that can be sliced."""
    start = 0

    def take(count: int) -> np.ndarray:
        nonlocal start
        start += count
        return np.array(rows[start - count : start], order="C")

    return take


class ArrayReader(Reader):
    unit = "row"
    exact = True

    def choose_columns(self, arrays: Mapping[str, Array], key: str | None = None) -> None:
        """Take the vectors from `key`, or from the array that is plainly meant."""
        self._arrays = arrays
        if self.side and key is not None:
            self._describe_side(arrays[key])
            return
        self._key = key = key or self._choose(arrays)
        array = arrays[key]
        if not array.is_numeric:
            kind = {"O": "Python objects", "U": "text", "S": "text", "V": "records"}
            held = kind.get(array.dtype.kind, array.dtype.name)
            hint = ": save its numeric fields as one matrix" if held == "records" else ""
            raise InputError(f"the array holds {held}, not numbers{hint}")
        if not array.shape or not array.shape[0]:
            raise NoRows
        self._single = len(array.shape) == 1
        self.count, *each = (1, *array.shape) if self._single else array.shape
        self.sparse = array.sparse
        self.width = checked_width(math.prod(each), sparse=array.sparse)
        if len(each) in (2, 3) and min(each[:2]) > 1 and each[2:] in ([], [1], [3], [4]):
            self.image_shape = tuple(each[:2] if each[2:] == [1] else each)
        if len(each) > 1:
            self.notes.append(f"Each {' x '.join(map(str, each))} array is flattened to one row.")
        if self._single:
            self.notes.append("The array has one dimension, so it is read as one vector.")
        self.columns = fixed_columns(self._usual_roles(arrays, self.count), self.options)
        for name in self.named("id", "metadata"):
            if not arrays[name].is_column(self.count):
                raise InputError(f"`roles`: {name!r} does not hold one plain value for each row")

    def chunks(self, most: int) -> Iterator[Chunk]:
        count = self.count or 0
        step = self.rows_at_once(most)
        with ExitStack() as stack:
            takes = {
                name: stack.enter_context(self._arrays[name].open())
                for name in self.named("vector", "id", "metadata")
            }
            take_vectors = takes.pop(self._key, None)
            for start in range(0, count, step):
                rows = min(step, count - start)
                vectors = None
                if take_vectors is not None:
                    vectors = take_vectors(self.width or 0 if self._single else rows)
                    vectors = vectors if self.sparse else vectors.reshape(rows, -1)
                cells = {name: _values(take(rows)) for name, take in takes.items()}
                yield Chunk(range(start, start + rows), vectors, cells=cells)

    def _describe_side(self, array: Array) -> None:
        if not array.shape or not array.is_column(array.shape[0]):
            raise InputError("a side file's array must hold one number or text for each row")
        self._arrays = {"label": array}
        self._key = ""
        self.count = array.shape[0]
        self.columns = fixed_columns({"label": "metadata"}, self.options)

    def _choose(self, arrays: Mapping[str, Array]) -> str:
        named = [name for name, role in self.options.roles.items() if role == "vector"]
        key = self.options.key or next(iter(named), None)
        if key is not None:
            if key.lstrip("/") not in arrays:
                raise unknown_name("`key`", key, arrays)
            return key.lstrip("/")
        tables = [name for name, a in arrays.items() if a.is_numeric and len(a.shape) > 1]
        tables = [name for name in tables if math.prod(arrays[name].shape[1:]) > 1] or tables
        if len(tables) == 1 or len(arrays) == 1:
            return (tables or list(arrays))[0]
        usual = [name for name in tables if name.lower() in _USUAL_KEYS]
        if len(usual) == 1:
            self.notes.append(f"The vectors are the array {usual[0]!r} (`key`).")
            return usual[0]
        if not tables:
            raise InputError(
                f"no array is a table of numbers; there are: {listed(list(arrays), 'arrays')}. "
                "Save the vectors as one matrix, a sparse one with scipy.sparse.save_npz"
            )
        raise InputError(f"the arrays {listed(tables)} could each be the vectors: set `key` to one")

    def _usual_roles(self, arrays: Mapping[str, Array], count: int) -> dict[str, str]:
        roles = {}
        for name, array in arrays.items():
            if name == self._key:
                roles[name] = "vector"
            elif not array.is_column(count):
                roles[name] = "ignored"
                if array.shape == (count,) and array.dtype.hasobject:
                    self.notes.append(
                        f"{name!r} holds Python objects and is left out: save it as str."
                    )
            elif name.rpartition("/")[2].lower() in ID_NAMES and "id" not in roles.values():
                roles[name] = "id"
            else:
                roles[name] = "metadata"
        return roles


def _values(column: np.ndarray) -> list[Any]:
    column = column.ravel()
    if column.dtype.kind == "M":
        return [None if text == "NaT" else text for text in np.datetime_as_string(column).tolist()]
    if column.dtype.kind == "U":
        codes = np.frombuffer(column.tobytes(), f"{column.dtype.str[0]}u4")
        if codes.max(initial=0) > 0x10FFFF:
            raise InputError("an array of text is damaged")
    return list(column.tolist())
