"""svmlight and LIBSVM: a label, then column:value pairs.

The file does not state its width, and seldom whether it counts from 0 or 1, so columns are passed
on as they are numbered, and the dataset settles both.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from jlindex.readers.faults import BadRow, NoRows
from jlindex.readers.files.text import TextFile
from jlindex.readers.reader import Chunk, Reader, Row, SparseRow
from jlindex.readers.tables.cells import PLAIN_NUMBERS, WHOLE, shown
from jlindex.readers.tables.roles import fixed_columns

_PAIR = re.compile(r"[0-9]{1,10}:[^\s:]+")
_PAIRS = re.compile(rf"(?:{_PAIR.pattern}(?: |\Z))*+")
_BASE = re.compile(r"# Column indices are (zero|one)-based")  # as scikit-learn writes it


def is_svmlight(line: str) -> bool:
    fields = line.partition("#")[0].split()
    pairs = [field for field in fields[1:] if not field.startswith("qid:")]
    labelled = bool(pairs) and re.fullmatch(r"[-+.,:\deE]+", fields[0]) is not None
    return labelled and all(
        _PAIR.fullmatch(pair) and PLAIN_NUMBERS.parse(pair.partition(":")[2]) is not None
        for pair in pairs[:20]
    )


class SvmlightReader(Reader):
    sparse = True
    first_column = None

    def describe(self) -> None:
        self._file = TextFile(self.path, self.options.encoding)
        self.notes += self._file.notes
        sample = self._file.sample()
        lines = [line for _, line in sample.lines if not line.lstrip().startswith("#")]
        if not lines and sample.whole:
            raise NoRows
        self.count = sample.lines_in_file - len(sample.lines) + len(lines)
        self.exact = sample.whole
        for _, line in sample.lines[:5]:
            stated = _BASE.match(line)
            if stated and self.options.first_column is None:
                self.first_column = int(stated[1] == "one")
        usual = {"label": "metadata", "vector": "vector"}
        for name, mark in (("qid", "qid:"), ("comment", "#")):
            if any(mark in line for line in lines):
                usual[name] = "metadata"
        self.columns = fixed_columns(usual, self.options)

    def chunks(self, most: int) -> Iterator[Chunk]:
        return self.gather(self._rows(), most)

    def _rows(self) -> Iterator[Row]:
        for number, line in self._file.lines():
            data, _, comment = line.partition("#")
            if fields := data.split():
                try:
                    if fault := self._file.undecoded(line):
                        raise BadRow(fault)
                    record = _take_labels(fields) | {"comment": comment.strip() or None}
                    yield Row(number, 2 * len(line), _sparse_row(fields), record)
                except BadRow as error:
                    yield Row(number, fault=str(error))


def _take_labels(fields: list[str]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    if ":" not in fields[0]:
        labels = [_label(label) for label in fields.pop(0).split(",")]
        record["label"] = labels if len(labels) > 1 else labels[0]
    if fields and fields[0].startswith("qid:"):
        record["qid"] = _label(fields.pop(0).removeprefix("qid:"))
    return record


def _label(text: str) -> Any:
    if WHOLE.fullmatch(text.removeprefix("+")):
        return int(text)
    number = None if text.isdigit() else PLAIN_NUMBERS.parse(text)
    return text if number is None else number


def _sparse_row(pairs: list[str]) -> SparseRow:
    text = " ".join(pairs)
    if not _PAIRS.fullmatch(text):
        odd = next(pair for pair in pairs if not _PAIR.fullmatch(pair))
        raise BadRow(f"{shown(odd)} is not a column number, a colon and a value")
    fields = text.replace(":", " ").split()
    return SparseRow(np.array(fields[0::2], np.int64), PLAIN_NUMBERS.parse_all(fields[1::2]))
