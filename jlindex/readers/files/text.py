"""Files as lines of text, whatever their encoding and line ends."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from jlindex.errors import InputError
from jlindex.readers.faults import NoRows
from jlindex.readers.files.encodings import code_page, doubt_about, marked_encoding
from jlindex.readers.files.members import FilePath
from jlindex.readers.files.streams import head, open_bytes, rough_size

MAX_LINE = 1 << 26
_LONGEST_MARK = 8  # bytes, with room for a second mark after that of UTF-32
_SNIFFED_BYTES = 1 << 22
_SAMPLED_TEXT = 1 << 19
# Undecodable bytes become a character that no valid text holds, so only their row is lost.
_UNDECODED = "\udcff"
_MARK_UNDECODED = "jlindex.mark"
codecs.register_error(_MARK_UNDECODED, lambda error: (_UNDECODED, getattr(error, "end", 0)))


@dataclass(frozen=True)
class Sample:
    """The first lines that are not blank, each with its number."""

    lines: list[tuple[int, str]]
    whole: bool
    lines_in_file: int  # of those that are not blank; an estimate unless `whole`


class TextFile:
    """A text file and its encoding.

    With `legacy` off, no code page is guessed. A byte-order mark that starts a later line is from
    files joined end to end; with `joined` off, it is text.
    """

    def __init__(
        self, path: FilePath, encoding: str | None, *, legacy: bool = True, joined: bool = True
    ) -> None:
        self.path = path
        self._stray_mark = "\ufeff" if joined else ""
        self.notes: list[str] = []
        self.doubt: str | None = None  # the note on the code page, if that is a weak guess
        if encoding is None:
            start = head(path, _SNIFFED_BYTES)
            encoding = marked_encoding(start)
            if encoding is None and start.count(0) > 2 + len(start) // 100:
                raise InputError("the file holds binary data, not text: set `format` or `encoding`")
            if encoding is None and legacy and (encoding := code_page(start)):
                note = f"The text is not UTF-8 and is read as {encoding} (`encoding`)."
                if doubt := doubt_about(start, encoding):
                    self.doubt = note = f"{note} {doubt}"
                self.notes.append(note)
        self.encoding = encoding or "utf-8"
        decoder = codecs.getincrementaldecoder(self.encoding)(_MARK_UNDECODED)
        self._marked = decoder.decode(head(path, _LONGEST_MARK)).startswith("\ufeff")

    @contextmanager
    def open(self, *, line_ends_as_written: bool = False) -> Iterator[IO[str]]:
        """A stream placed after any byte-order mark. By default each line ends in a line feed."""
        with open_bytes(self.path) as file:
            newline = "" if line_ends_as_written else None
            with io.TextIOWrapper(file, self.encoding, _MARK_UNDECODED, newline) as stream:
                stream.read(int(self._marked))
                yield stream

    def lines(self, *, blank: bool = False) -> Iterator[tuple[int, str]]:
        """Each line with its number; the blank ones only if asked for."""
        with self.open() as stream:
            for number, line in enumerate(iter(lambda: read_line(stream), ""), 1):
                line = line.removeprefix(self._stray_mark)
                if blank or (line and not line.isspace()):
                    yield number, line

    def sample(self, most: int | None = None) -> Sample:
        """At most so many lines; by default all of a small file, and 1,000 of a large one."""
        if most is None:
            most = _SAMPLED_TEXT if rough_size(self.path) <= _SAMPLED_TEXT else 1000
        lines: list[tuple[int, str]] = []
        size = 0
        for number, line in self.lines():
            if len(lines) >= most or (size > _SAMPLED_TEXT and len(lines) >= 20) or size > MAX_LINE:
                text = "".join(line for _, line in lines)
                return Sample(lines, False, self.estimate(len(lines), text))
            lines.append((number, line))
            size += len(line)
        if not lines:
            raise NoRows
        return Sample(lines, True, len(lines))

    def estimate(self, rows: int, text: str) -> int:
        """About how many rows the file has, if `text` holds that many."""
        return max(rows, rows * rough_size(self.path) // len(text.encode(self.encoding, "replace")))

    def undecoded(self, text: str) -> str | None:
        """The fault of a row with bytes that the encoding does not allow."""
        if _UNDECODED in text:
            return f"the text is not valid {self.encoding} (for another encoding, set `encoding`)"
        return None


def read_line(stream: IO[str]) -> str:
    line = stream.readline(MAX_LINE)
    if len(line) == MAX_LINE:
        raise InputError(f"a line is longer than {MAX_LINE:,} characters")
    return line
