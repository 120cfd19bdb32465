"""What every parser gives: a document's blocks of text, each under its headings."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jlindex.errors import InputError

MAX_CHARACTERS = 1 << 26  # in one document
MAX_HEADING_CHARACTERS = 200  # of a title or a heading, as every passage under it repeats it
_PAGES_NAMED = 20
_FEW_WORDS = re.compile(r".{1,200}[^ \n]{0,200}", re.DOTALL)
_PARAGRAPH = re.compile(r"^[^\S\n]*+\S.*(?:\n[^\S\n]*+\S.*)*+", re.MULTILINE)


class Block(NamedTuple):
    """A heading, a paragraph, a list, a table or a piece of code."""

    text: str
    headings: tuple[str, ...]
    line: int | None
    page: int | None
    is_heading: bool
    is_code: bool  # then it is cut between lines, not between sentences


@dataclass
class Document:
    """A parser adds its blocks in reading order."""

    title: str | None = None
    blocks: list[Block] = field(default_factory=list)
    metadata: dict[str, Any] = field(default_factory=dict)  # its front matter
    omissions: list[str] = field(default_factory=list)  # what could not be read, for the user
    _outline: list[tuple[int, str]] = field(default_factory=list)  # each heading with its level
    _headings: tuple[str, ...] = ()
    _characters: int = 0

    def set_title(self, title: str | None) -> None:
        """The first title that is given stays."""
        self.title = self.title or _one_line(title or "") or None

    def enter(self, level: int, name: str) -> None:
        """Put the blocks that follow under this heading. With no name, only leave that level."""
        self._outline = [entry for entry in self._outline if entry[0] < level]
        if name := _one_line(name):
            self._outline.append((level, name))
        self._headings = tuple(name for _, name in self._outline)

    def add_heading(
        self,
        level: int,
        name: str,
        *,
        written: str | None = None,
        line: int | None = None,
        page: int | None = None,
    ) -> None:
        """`written` is the heading as the passage shows it, if that is not its name."""
        if name.strip():
            self.enter(level, name)
            self._append(Block(written or name, self._headings, line, page, True, False))

    def add(
        self, text: str, *, line: int | None = None, page: int | None = None, is_code: bool = False
    ) -> None:
        self._append(Block(text, self._headings, line, page, False, is_code))

    def note_pages_without_text(self, pages: Sequence[int], what: str, advice: str = "") -> None:
        """`what` is the word for one page."""
        if pages:
            runs = [f"{a}-{b}" if a < b else str(a) for a, b in _runs(pages)]
            shown = ", ".join(runs[:_PAGES_NAMED]) + (" and more" if runs[_PAGES_NAMED:] else "")
            subject = f"{what}s {shown} have" if len(pages) > 1 else f"{what} {shown} has"
            self.omissions.append(f"{subject} no text{advice}")

    def _append(self, block: Block) -> None:
        self._characters += len(block.text)
        check_length(self._characters)
        if block.text and not block.text.isspace():
            self.blocks.append(block)


def paragraphs(text: str, first_line: int = 1) -> Iterator[tuple[int, str]]:
    """The runs of lines that are not blank, each with the number of its first line."""
    line, counted = first_line, 0
    for match in _PARAGRAPH.finditer(text):
        line += text.count("\n", counted, match.start())
        counted = match.start()
        yield line, match[0]


def line_breaks_of(match: re.Match[str]) -> str:
    """What takes the place of text that is left out, so that later lines keep their numbers."""
    return "\n" * match[0].count("\n")


def composed(text: str) -> str:
    """With accents joined to their letters. Sorting a long run of them takes quadratic time."""
    if text.isascii():
        return text
    return "".join(unicodedata.normalize("NFC", piece) for piece in _FEW_WORDS.findall(text))


def check_length(characters: int) -> None:
    if characters > MAX_CHARACTERS:
        raise InputError(f"it has more than {MAX_CHARACTERS:,} characters: split it")


def _one_line(text: str) -> str:
    return composed(" ".join(text.split())[:MAX_HEADING_CHARACTERS])


def _runs(numbers: Iterable[int]) -> list[list[int]]:
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return runs
