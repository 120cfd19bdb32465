"""A side file with one id or label a line, where a comma or a quote is part of the label."""

import re
from collections.abc import Iterator
from typing import Any

from jlindex.readers.files.members import FilePath
from jlindex.readers.files.text import TextFile
from jlindex.readers.options import Options
from jlindex.readers.reader import Chunk, Reader, Row
from jlindex.readers.tables.cells import PLAIN_NUMBERS, WHOLE
from jlindex.readers.tables.converters import converter
from jlindex.readers.tables.roles import fixed_columns

_QUOTED = re.compile(r'"([^"]|"")*"')


def has_one_column(path: FilePath, options: Options) -> bool:
    lines = TextFile(path, options.encoding).sample(50).lines
    return not any("\t" in line.rstrip() for _, line in lines)


class LabelReader(Reader):
    """In plain text, labels are trimmed. In a TSV file they are as written, typed as cells are."""

    exact = True

    def describe(self) -> None:
        self._trim = self.options.format == "text"
        self._name = "label" if self._trim else "column_1"
        self._file = TextFile(self.path, self.options.encoding)
        self.notes += self._file.notes
        self._sample = [line.rstrip("\n") for _, line in self._file.sample().lines]
        self.count = 0  # of the lines that are not blank, until `fit` finds otherwise
        self._last_filled = 0
        self._lines = 0
        for number, line in self._file.lines(blank=True):
            self._lines = number
            if line.strip():
                self.count += 1
                self._last_filled = number
        self._keeps_blank = False
        self.has_blank_lines = self._lines > self.count
        self._describe_values()

    def fit(self, count: int) -> bool:
        """Read the lines so that there are `count` labels, if there is a plain way to."""
        if count == self.count:
            return True
        if not self._last_filled <= count <= self._lines:
            return False
        self._keeps_blank = True  # a space, or nothing at all, is a token in many vocabularies
        self.count = count
        return True

    def chunks(self, most: int) -> Iterator[Chunk]:
        return self.gather(self._rows(), most)

    def _describe_values(self) -> None:
        self.columns = fixed_columns({self._name: "metadata"}, self.options)
        # A CSV writer quotes every label, or those that hold a quote, which it then doubles.
        with_quotes = [line for line in self._sample if '"' in line]
        self._unquotes = (
            not self._trim
            and all(map(_QUOTED.fullmatch, with_quotes))
            and (len(with_quotes) == len(self._sample) or any('""' in s[1:-1] for s in with_quotes))
        )
        self._whole = all(WHOLE.fullmatch(line.strip()) for line in self._sample)
        self._convert = converter(self.columns[0].role, self._sample, PLAIN_NUMBERS)

    def _rows(self) -> Iterator[Row]:
        for number, line in self._file.lines(blank=self._keeps_blank):
            if self._keeps_blank and number > (self.count or 0):
                return
            record = {self._name: self._value(line.rstrip("\n"))}
            yield Row(number, len(line), None, record, self._file.undecoded(line))

    def _value(self, text: str) -> Any:
        if self._unquotes and _QUOTED.fullmatch(text):
            text = text[1:-1].replace('""', '"')
        if self._whole and WHOLE.fullmatch(text.strip()):
            return int(text)
        return (text.strip() or text or None) if self._trim else self._convert(text)
