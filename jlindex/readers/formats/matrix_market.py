"""Matrix Market. Its entries come in any order, so the matrix is held in memory."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse

from jlindex.errors import InputError
from jlindex.readers.files.text import TextFile, read_line
from jlindex.readers.formats.arrays import Array, ArrayReader, Take, take_from
from jlindex.readers.formats.sparse_entries import entries_array
from jlindex.readers.tables.cells import PLAIN_NUMBERS, WHOLE, shown

BANNER = "%%matrixmarket"
_BLOCK = 1 << 18
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")  # scipy writes unsigned
_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


class MatrixMarketReader(ArrayReader):
    def describe(self) -> None:
        self._file = TextFile(self.path, self.options.encoding, legacy=False)
        banner = self._file.sample(1).lines[0][1].lower().split()
        if len(banner) != 5 or banner[:2] != [BANNER, "matrix"]:
            raise InputError("the first line must be '%%MatrixMarket matrix' and three more words")
        storage, field, symmetry = banner[2:]
        if (
            storage not in ("coordinate", "array")
            or field not in _FIELDS
            or symmetry not in _MIRROR_SIGNS
        ):
            raise InputError(f"a matrix of kind {' '.join(banner[2:])[:60]!r} cannot be read")
        sparse = storage == "coordinate"
        self._sign = _MIRROR_SIGNS[symmetry]
        self._fields = (2 if field == "pattern" else 3) if sparse else 1
        number, line = next((item for item in self._file.lines() if _is_data(item[1])), (0, ""))
        self._size_line = number
        if not line:
            raise EOFError
        sizes = line.split()
        if len(sizes) != 2 + sparse or not all(WHOLE.fullmatch(n) and n[0] != "-" for n in sizes):
            raise InputError(f"line {number}: {shown(line.strip())} is not the matrix's size")
        self._shape = count, width = int(sizes[0]), int(sizes[1])
        if self._sign and count != width:
            raise InputError(f"line {number}: a {symmetry} matrix must be square")
        dense_size = count * (count + self._sign) // 2 if self._sign else count * width
        self._size = int(sizes[2]) if sparse else dense_size
        if sparse:
            array = entries_array(self._shape, np.dtype(float), self._load_entries)
        else:
            array = Array(self._shape, np.dtype(float), self._open_dense)
        self.choose_columns({"vector": array}, "vector")

    def _load(self) -> np.ndarray:
        """A row of numbers for each line. A bad line has no sure row to skip, so it is an error."""
        blocks = [np.empty((0, self._fields))]
        with self._file.open() as stream:
            for _ in range(self._size_line):
                read_line(stream)
            first = self._size_line + 1
            while block := stream.read(_BLOCK) + read_line(stream):
                values = self._parse_regular(block)
                if values is None:
                    lines = enumerate(io.StringIO(block), first)
                    values = np.array([self._parse(*item) for item in lines if _is_data(item[1])])
                blocks.append(values.reshape(-1, self._fields))
                first += block.count("\n")
        values = np.concatenate(blocks)
        if len(values) != self._size:
            fault = "is incomplete" if len(values) < self._size else "has too many entries"
            raise InputError(f"the file {fault}: it counts {self._size:,} and has {len(values):,}")
        return values

    def _parse_regular(self, block: str) -> np.ndarray | None:
        """The quick way. None if any line needs a closer look."""
        if block.isspace():
            return None
        try:
            values = np.loadtxt(io.StringIO(block), ndmin=2, comments=None)
        except ValueError:
            return None
        return values if values.shape[1] == self._fields and self._are_inside(values) else None

    def _parse(self, number: int, line: str) -> list[float | None]:
        values = [PLAIN_NUMBERS.parse(field) for field in line.split()]
        if len(values) != self._fields or None in values:
            cut = "" if line.endswith("\n") else " (is the file incomplete?)"
            raise InputError(f"line {number}: {shown(line.strip())} is not an entry{cut}")
        if not self._are_inside(np.array([values])):
            raise InputError(f"line {number}: the entry lies outside the matrix")
        return values

    def _are_inside(self, entries: np.ndarray) -> bool:
        places = entries[:, :2]
        inside = (places >= 1) & (places <= self._shape) & (places == places.round())
        return self._fields == 1 or bool(inside.all())

    def _load_entries(self) -> Any:
        entries = self._load()
        rows, columns = entries[:, :2].T.astype(np.int64) - 1
        values = entries[:, 2] if self._fields == 3 else np.ones(len(entries))
        if self._sign:
            if (rows < columns).any() and (rows > columns).any():
                raise InputError("a symmetric matrix must list one side of its diagonal only")
            off = rows != columns
            values = np.concatenate([values, self._sign * values[off]])
            rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        return scipy.sparse.coo_array((values, (rows, columns)), shape=self._shape)

    @contextmanager
    def _open_dense(self) -> Iterator[Take]:
        values = self._load().ravel()
        if self._sign:
            # The lower triangle by columns is the upper triangle by rows.
            upper = np.zeros(self._shape)
            upper[np.triu_indices(len(upper), int(self._sign < 0))] = values
            yield take_from(upper.T + self._sign * np.triu(upper, 1))
        else:
            yield take_from(values.reshape(self._shape, order="F"))


def _is_data(line: str) -> bool:
    return line.lstrip()[:1] not in ("", "%")
