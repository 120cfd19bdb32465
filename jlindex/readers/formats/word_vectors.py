"""Word vectors as text: word2vec and fastText (with a count line) and GloVe (without)."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from jlindex.errors import InputError
from jlindex.readers.faults import BadRow, NoRows
from jlindex.readers.files.text import TextFile
from jlindex.readers.reader import Chunk, Reader, Row, checked_width
from jlindex.readers.tables.cells import PLAIN_NUMBERS
from jlindex.readers.tables.roles import fixed_columns

COUNT_LINE = re.compile(r"\s*([0-9]{1,18})[ \t]+([0-9]{1,18})\s*")
_FRACTION = re.compile(r"-?\d*\.\d+([eE][-+]?\d+)?")


def usual_width(lines: Sequence[str]) -> int:
    """How many numbers end most of the lines, after a token of at least one field."""
    counts: Counter[int] = Counter()
    for line in lines[:20]:
        numeric = [PLAIN_NUMBERS.parse(field) is not None for field in _fields(line)[:0:-1]]
        counts[[*numeric, False].index(False)] += 1
    return max(counts, key=lambda width: (counts[width], width > 0, -width), default=0)


class WordVectorReader(Reader):
    def describe(self) -> None:
        # A token cut in the middle of a character is far likelier here than a code page,
        # and a token can start with the byte-order mark of a page in the corpus.
        self._file = TextFile(self.path, self.options.encoding, legacy=False, joined=False)
        sample = self._file.sample()
        lines = [line for _, line in sample.lines]
        header = self.options.header
        self._counted = bool(COUNT_LINE.fullmatch(lines[0]) if header is None else header)
        if not self._counted:
            self.count = sample.lines_in_file
            self.exact = sample.whole
            self.width = self.options.input_dim or usual_width(lines)
            if not self.width:
                raise InputError("the lines are not a token and then numbers: set `format`")
        elif stated := COUNT_LINE.fullmatch(lines[0]):
            self.count, self.width, self.exact = int(stated[1]), int(stated[2]), True
            if not self.count and len(lines) == 1:
                raise NoRows
        else:
            raise InputError("`header`: the first line is not a count and a width")
        checked_width(self.width)
        self.columns = fixed_columns({"word": "id", "vector": "vector"}, self.options)

    def chunks(self, most: int) -> Iterator[Chunk]:
        return self.gather(self._rows(), most)

    def _rows(self) -> Iterator[Row]:
        lines = self._file.lines()
        if self._counted:
            next(lines)
        found = 0
        for number, line in lines:
            found += 1
            try:
                yield self._row(number, line)
            except BadRow as error:
                cut = "" if line.endswith("\n") else " (is the file incomplete?)"
                yield Row(number, fault=f"{error}{cut}")
        if self._counted and found != self.count:
            fault = "is incomplete" if found < (self.count or 0) else "has too many rows"
            raise InputError(
                f"the file {fault}: its first line counts {self.count:,}, and it has {found:,}"
            )

    def _row(self, number: int, line: str) -> Row:
        if fault := self._file.undecoded(line):
            raise BadRow(fault)
        width = self.width or 0
        fields = _fields(line)
        if len(fields) <= width:
            raise BadRow(f"the line has {len(fields) - 1:,} values, but {width:,} are expected")
        token = fields[:-width]
        # "Route 66" is a token, but "cat 0.25" is a row with a value too many.
        if len(token) > 1 and _FRACTION.fullmatch(token[-1]):
            raise BadRow(f"the line has more than the {width:,} values that are expected")
        vector = PLAIN_NUMBERS.parse_all(fields[-width:])
        return Row(number, len(line), vector, {"word": " ".join(token)})


def _fields(line: str) -> list[str]:
    # Not str.split(): no-break spaces and their like are tokens in published files.
    return list(filter(None, line.rstrip("\n").replace("\t", " ").split(" ")))
