"""The text that a web page shows, with the line of the file that each piece starts on."""

import bisect
import codecs
import re
from html.parser import HTMLParser

_UNSHOWN = {"script", "style", "template", "noscript", "svg"}
_BLOCKS = {
    *("p", "div", "section", "article", "header", "footer", "main", "aside", "nav", "title"),
    *("h1", "h2", "h3", "h4", "h5", "h6", "ul", "ol", "dl", "table", "pre", "blockquote"),
    *("figure", "figcaption", "form", "details", "summary", "address", "hr"),
}
_BREAKS = (
    dict.fromkeys(_BLOCKS, "\n\n")
    | dict.fromkeys(("br", "li", "tr", "dt", "dd", "option"), "\n")
    | dict.fromkeys(("td", "th"), " ")
)
_CHARSET = re.compile(rb"""<meta[^>]+charset\s*=\s*["']?([-\w]+)""", re.IGNORECASE)


def declared_encoding(start: bytes) -> str | None:
    """The legacy encoding that a page names. Browsers take ASCII and Latin-1 for cp1252."""
    try:
        name = codecs.lookup(_CHARSET.findall(start)[0].decode()).name
        "a".encode(name)
    except (LookupError, ValueError):
        return None
    return (
        None
        if name.startswith("utf")
        else {"ascii": "cp1252", "iso8859-1": "cp1252"}.get(name, name)
    )


class PageText(HTMLParser):
    def __init__(self, markup: str) -> None:
        super().__init__()
        self._pieces: list[str] = []
        self._starts: list[int] = []  # where each piece starts in the text
        self._lines: list[int] = []  # and in the file
        self._length = 0
        self._gap = ""  # what is to come before the next piece
        self._unshown = 0
        self._preformatted = 0
        self.feed(markup)
        self.close()
        self.text = "".join(self._pieces)

    def line_at(self, offset: int) -> int:
        return self._lines[bisect.bisect_right(self._starts, offset) - 1]

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._enter(tag, 1)

    def handle_endtag(self, tag: str) -> None:
        self._enter(tag, -1)

    def handle_data(self, data: str) -> None:
        if self._unshown:
            return
        for number, line in enumerate(data.split("\n")):
            if number:
                self._widen("\n" if self._preformatted else " ")
            if line[:1].isspace():
                self._widen(" ")
            if words := " ".join(line.split()):
                self._append(words, self.getpos()[0] + number)
                self._gap = " " if line[-1].isspace() else ""

    def _enter(self, tag: str, step: int) -> None:
        if tag in _UNSHOWN:
            self._unshown = max(0, self._unshown + step)
        elif tag == "pre":
            self._preformatted = max(0, self._preformatted + step)
        self._widen(_BREAKS.get(tag, ""))

    def _widen(self, gap: str) -> None:
        self._gap = max(self._gap, gap, key=lambda each: (each.count("\n"), len(each)))

    def _append(self, words: str, line: int) -> None:
        gap = self._gap if self._pieces else ""
        self._starts.append(self._length + len(gap))
        self._lines.append(line)
        self._pieces += [gap, words]
        self._length += len(gap) + len(words)
