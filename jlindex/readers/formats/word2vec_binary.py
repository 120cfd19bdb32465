"""word2vec's binary format: a count line, then each token, a space and its float32 values."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from jlindex.checks.limits import MAX_ID_BYTES
from jlindex.errors import InputError
from jlindex.readers.faults import NoRows
from jlindex.readers.files.streams import check_size, known_size, open_bytes, read_exactly
from jlindex.readers.formats.word_vectors import COUNT_LINE
from jlindex.readers.reader import Chunk, Reader, Row, checked_width
from jlindex.readers.tables.roles import fixed_columns


class Word2vecBinaryReader(Reader):
    unit = "row"
    exact = True

    def describe(self) -> None:
        with open_bytes(self.path) as file:
            stated = COUNT_LINE.fullmatch(file.readline(64).decode("latin-1"))
        if stated is None:
            raise InputError("the file does not start with a count and a width, as word2vec's do")
        self.count, self.width = int(stated[1]), checked_width(int(stated[2]))
        if not self.count:
            raise NoRows
        size, least = known_size(self.path), self.count * (4 * self.width + 1)
        if size is not None and size < least:
            check_size(size, least)
        self.columns = fixed_columns({"word": "id", "vector": "vector"}, self.options)

    def chunks(self, most: int) -> Iterator[Chunk]:
        return self.gather(self._rows(), most)

    def _rows(self) -> Iterator[Row]:
        encoding = self.options.encoding or "utf-8"
        with open_bytes(self.path) as file:
            file.readline()
            for number in range(self.count or 0):
                token = _read_token(file, number)
                vector = np.frombuffer(read_exactly(file, 4 * (self.width or 0)), "<f4")
                try:
                    yield Row(number, vector.nbytes, vector, {"word": token.decode(encoding)})
                except UnicodeDecodeError:
                    fault = f"the token {token!r} is not valid {encoding} (see `encoding`)"
                    yield Row(number, fault=fault)
            if file.read(16).strip():
                raise InputError(f"the file goes on past the {self.count:,} rows that it counts")


def _read_token(file: IO[bytes], number: int) -> bytes:
    token = bytearray()
    while (byte := file.read(1)) != b" ":
        if not byte:
            raise EOFError
        if len(token) > MAX_ID_BYTES:
            raise InputError(f"row {number}: the token has no end, so the file is damaged")
        token += byte
    return bytes(token.lstrip(b"\n"))  # some writers end each row with a line feed
