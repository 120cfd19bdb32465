"""Plain text, one document a line. As a side file: one id or label a line."""

from collections.abc import Iterator
from typing import Any

from jlindex.errors import InputError
from jlindex.readers.files.text import TextFile
from jlindex.readers.reader import Chunk, Column, Reader, Row
from jlindex.readers.tables.cells import WHOLE
from jlindex.readers.tables.roles import fixed_columns, stated_roles


class PlainTextReader(Reader):
    def describe(self) -> None:
        self._file = TextFile(self.path, self.options.encoding)
        self.notes += self._file.notes
        sample = self._file.sample()
        self.count, self.exact = sample.lines_in_file, sample.whole
        self._whole = self.side and all(WHOLE.fullmatch(line.strip()) for _, line in sample.lines)
        if self.side:
            self.columns = fixed_columns({"label": "metadata"}, self.options)
        elif stated_roles(["text"], self.options.roles).get("text", "text") == "text":
            self.columns = (Column("text", "text"),)
        else:
            raise InputError("`roles`: plain text has one column, and its role is text")

    def chunks(self, most: int) -> Iterator[Chunk]:
        return self.gather(map(self._row, self._file.lines()), most)

    def _row(self, item: tuple[int, str]) -> Row:
        number, line = item
        value: Any = line.strip()
        if self._whole and WHOLE.fullmatch(value):
            value = int(value)
        record = {self.columns[0].name: value}
        # Each word becomes a column number and a weight, and the text is kept too.
        return Row(number, 4 * len(line), None, record, self._file.undecoded(line))
