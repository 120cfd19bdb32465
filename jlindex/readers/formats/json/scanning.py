"""Stream the values of a JSON file: the items of an array, or values one after another."""

import json
import re
from collections.abc import Generator, Iterator
from typing import IO, Any, NamedTuple

from jlindex.errors import InputError
from jlindex.readers.faults import BadRow
from jlindex.readers.files.text import TextFile
from jlindex.readers.tables.cells import parse_json

MAX_VALUE = 1 << 28
_PIECE = 1 << 20
_SPACE = re.compile(r"\s*")


class Item(NamedTuple):
    line: int
    text: str
    value: Any
    fault: str | None = None


def line_items(file: TextFile) -> Iterator[Item]:
    """JSON Lines, where a line that is not JSON spoils only itself."""
    for number, line in file.lines():
        try:
            yield Item(number, line, parse_json(line), file.undecoded(line))
        except BadRow as fault:
            yield Item(number, line, None, file.undecoded(line) or str(fault))


def document_items(file: TextFile, *, in_array: bool) -> Generator[Item, None, None]:
    with file.open() as stream:
        scanner = _Scanner(stream, file)
        if in_array:
            yield from scanner.items()
            scanner.expect_end()
        while scanner.peek():
            yield scanner.item()


def has_array(file: TextFile, key: str) -> bool:
    """Whether the top object has an array under this key, or one of objects at this path."""
    with file.open() as stream:
        scanner = _Scanner(stream, file)
        for is_nested in scanner.members(key):
            if scanner.peek() != "[":
                return False
            scanner.expect("[")
            # Bare vectors down a path have their ids or texts elsewhere in the object.
            return not is_nested or scanner.peek() == "{"
        return False


def member_items(file: TextFile, key: str) -> Iterator[Item]:
    """The items of the array that `has_array` found."""
    with file.open() as stream:
        scanner = _Scanner(stream, file)
        for _ in scanner.members(key):
            yield from scanner.items()
        scanner.expect_end()


class _Scanner:
    def __init__(self, stream: IO[str], file: TextFile) -> None:
        self._stream = stream
        self._file = file
        self._decode = json.JSONDecoder().raw_decode
        self._text = ""
        self._at = 0
        self.line = 1

    def peek(self) -> str:
        """The next character that is not space; "" at the end."""
        while True:
            space = _SPACE.match(self._text, self._at)
            self._advance(space.end() if space else self._at)
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def expect(self, sign: str) -> None:
        found = self.peek()
        if found != sign:
            fault = f"expected {sign!r}, not {found!r}" if found else "the file is incomplete"
            raise InputError(f"line {self.line}: not valid JSON: {fault}")
        self._at += 1

    def expect_end(self) -> None:
        if self.peek():
            raise InputError(f"line {self.line}: text follows the end of the JSON")

    def items(self) -> Iterator[Item]:
        return (self.item() for _ in self._entries("[", "]"))

    def members(self, path: str) -> Iterator[bool]:
        """Stop before the value at this path in an object, and tell whether it is nested."""
        for _ in self._entries("{", "}") if self.peek() == "{" else ():
            name = self.item().value
            self.expect(":")
            if name == path:
                yield False
            elif path.startswith(f"{name}.") and self.peek() == "{":
                yield from (True for _ in self.members(path.removeprefix(f"{name}.")))
            else:
                self.item()

    def _entries(self, opening: str, closing: str) -> Iterator[None]:
        self.expect(opening)
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self.expect(",")
        self.expect(closing)

    def item(self) -> Item:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except json.JSONDecodeError as error:
                cut = error.pos >= len(self._text) - 16 or error.msg.startswith("Unterminated")
                if cut and self._read_more():
                    continue
                line = self.line + self._text.count("\n", self._at, error.pos)
                hint = " (is the file incomplete?)" if cut else ""
                raise InputError(f"line {line}: not valid JSON: {error.msg}{hint}") from None
            except (RecursionError, ValueError):
                raise InputError(
                    f"line {self.line}: the JSON is nested too deeply, or holds an endless number"
                ) from None
            # A number at the end of the text may go on in the next piece.
            if end < len(self._text) - 2 or not self._read_more():
                line, text = self.line, self._text[self._at : end]
                self._advance(end)
                return Item(line, text, value, self._file.undecoded(text))

    def _advance(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to

    def _read_more(self) -> bool:
        held = len(self._text) - self._at
        if held >= MAX_VALUE:
            raise InputError(
                f"line {self.line}: one JSON value is longer than {MAX_VALUE:,} characters: "
                "set `key` to the list of rows in it, or save them as JSON Lines"
            )
        piece = self._stream.read(max(_PIECE, min(3 * held, MAX_VALUE - held)))
        if piece:
            self._text, self._at = self._text[self._at :] + piece, 0
        return bool(piece)
