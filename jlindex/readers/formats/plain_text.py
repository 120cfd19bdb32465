"""Plain text, one document a line."""

from collections.abc import Iterator

from jlindex.errors import InputError
from jlindex.readers.files.text import TextFile
from jlindex.readers.reader import Chunk, Column, Reader, Row
from jlindex.readers.tables.roles import stated_roles


class PlainTextReader(Reader):
    def describe(self) -> None:
        self._file = TextFile(self.path, self.options.encoding)
        self.notes += self._file.notes
        sample = self._file.sample()
        self.count = sample.lines_in_file
        self.exact = sample.whole
        if stated_roles(["text"], self.options.roles).get("text", "text") != "text":
            raise InputError("`roles`: plain text has one column, and its role is text")
        self.columns = (Column("text", "text"),)

    def chunks(self, most: int) -> Iterator[Chunk]:
        return self.gather(map(self._row, self._file.lines()), most)

    def _row(self, item: tuple[int, str]) -> Row:
        number, line = item
        # Each word becomes a column number and a weight, and the text is kept too.
        size = 4 * len(line)
        return Row(number, size, None, {"text": line.strip()}, self._file.undecoded(line))
