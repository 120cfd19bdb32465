"""A web page's main content, as a browser reads it, with the line that each block starts on."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from jlindex.errors import InputError, import_extra
from jlindex.readers.formats.media.parsers.blocks import Document

_HEADINGS = {f"h{level}": level for level in range(1, 7)}
_BLOCKS = {
    *("p", "div", "section", "article", "header", "footer", "main", "aside", "ul", "ol", "dl"),
    *("table", "pre", "blockquote", "figure", "figcaption", "form", "details", "summary"),
    *("address", "hr", "fieldset", "center", "hgroup", "menu", "dir", "body", "listing", "xmp"),
    *("plaintext", *_HEADINGS),
}
_LINES = {"br", "li", "tr", "dt", "dd", "option", "optgroup", "legend", "caption"}
# Boxes and raised marks, which stand apart from their neighbours without a space in the markup.
_APART = {"td", "th", "button", "label", "select", "textarea", "input", "img", "sup", "output"}
_PREFORMATTED = {"pre", "listing", "xmp", "plaintext"}
_UNSHOWN = {
    *("script", "style", "template", "noscript", "svg", "iframe", "canvas", "audio", "video"),
    *("noembed", "datalist", "rt", "rp", "annotation", "annotation-xml", "title", "nav"),
}
_AROUND_CONTENT_ROLES = {"navigation", "banner", "contentinfo", "search", "menu", "menubar"}
_AROUND_CONTENT_NAMES = {
    *("nav", "navbar", "navigation", "navheader", "navfooter", "menu", "sidebar", "footer"),
    *("breadcrumb", "breadcrumbs", "site-header", "site-footer", "cookie-banner", "skip-link"),
}
_UNSHOWN_CLASSES = {"headerlink", "hash-link", "linenos", "lineno", "toctree-wrapper"}
_HIDING_STYLE = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden", re.IGNORECASE)

CHARSET_BYTES = 1 << 16  # the start of a page, in which it may name its encoding
_COMMENT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)
_DECLARATION = re.compile(rb"<(?:meta|\?xml)\s[^<>]*+", re.IGNORECASE)
_CHARSET = re.compile(rb"""(?:charset|encoding)\s*+=\s*+["']?\s*+([-\w:.]+)""", re.IGNORECASE)
_CONTENT_TYPE = re.compile(rb"content-type|^<\?xml|^<meta\s++charset", re.IGNORECASE)
_QUOTED_CONTENT = re.compile(rb"""content\s*+=\s*+(?:"[^"]*+"|'[^']*+')""", re.IGNORECASE)
# Python's codecs of these names lack characters that browsers read.
_WIDER_CODECS = {
    "gbk": "gb18030",
    "shift_jis": "cp932",
    "euc-kr": "cp949",
    "big5": "big5hkscs",
    "euc-jp": "euc_jis_2004",
    "iso-2022-jp": "iso2022_jp_ext",
    "x-user-defined": "cp1252",
}

_TAG = re.compile(r"<(/?)([a-zA-Z][^\s/<>]*+)([^>]*+)")
_QUOTED = re.compile(r"\"[^\"]*+\"?|'[^']*+'?")
_LINE_ATTRIBUTE = "jlindex-line"
_LINE_MARK = re.compile(rf" {_LINE_ATTRIBUTE}=\d+ ")
_RAW_TEXT = {"script", "style", "title", "textarea", "iframe"}
_NOT_NESTING = {
    *("area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "wbr"),
    *("p", "li", "dt", "dd", "tr", "td", "th", "a", "option"),
}
# A parser opens each of these again in every later paragraph while it is left unclosed.
_FORMATTING = {"b", "big", "code", "em", "font", "i", "s", "small", "strike", "strong", "tt", "u"}
# The standard's parser looks through the open elements at each tag. This much takes 0.3 s.
_MAX_PARSING_STEPS = 100_000_000
_USUAL_DEPTH = 512
_LONG_TAG = 1000


def declared_encoding(start: bytes) -> str | None:
    """Python's name for the legacy encoding that a page names, by the web's own table."""
    webencodings = import_extra("webencodings", "documents")
    for tag in _DECLARATION.findall(_COMMENT.sub(b"", start)):
        label = _CHARSET.search(tag if _CONTENT_TYPE.search(tag) else _QUOTED_CONTENT.sub(b"", tag))
        if label and (encoding := webencodings.lookup(label[1].decode())):
            if encoding.name.startswith(("utf", "replacement")):
                return None
            return _WIDER_CODECS.get(encoding.name, encoding.codec_info.name)
    return None


def parse_html(markup: str, *, is_xml: bool = False) -> Document:
    lexbor = import_extra("selectolax.lexbor", "documents")
    options = lexbor.LexborDocumentOptions.WO_EVENTS  # or each <option> would visit all the others
    page = lexbor.LexborHTMLParser(_prepared(markup, is_xml), options=options)
    title = page.css_first("head > title")
    title_text = title and _LINE_MARK.sub("", title.text())
    mains = [node for node in page.css("main, [role=main]")[:10] if not _is_unshown(node)]
    # If what looked like the frame around the content was all there is, it is the content.
    for root, whole in [
        *((main, False) for main in mains[:1]),
        (page.body, False),
        (page.body, True),
    ]:
        document = Document()
        document.set_title(title_text)
        if root is not None:
            _PageReader(document, whole=whole, in_main=root.tag != "body").read(root)
        if document.blocks:
            break
    return document


def _prepared(markup: str, is_xml: bool) -> str:
    """The markup with each block's line in an attribute, since the parser keeps no positions.

    A page that would take quadratic time to parse is refused.
    """
    line, counted, steps = 1, 0, 0
    nested: list[str] = []
    open_count: Counter[str] = Counter()

    def marked(tag: re.Match[str]) -> str:
        nonlocal line, counted, steps
        closing, name, rest = tag[1], tag[2].lower(), tag[3]
        while closing and open_count[name]:
            open_count[last := nested.pop()] -= 1
            if last == name:
                break
        if not closing and name not in _NOT_NESTING:
            nested.append(name)
            open_count[name] += 1
        steps += max(0, len(nested) - _USUAL_DEPTH)
        if len(rest) > _LONG_TAG:
            steps += len(set(_QUOTED.sub(" ", rest).split())) ** 2 // 2
        if steps > _MAX_PARSING_STEPS:
            raise InputError("the page leaves many thousands of tags unclosed")
        if name in _FORMATTING:
            return f"<{closing}span{rest}"
        if name in _RAW_TEXT and rest.endswith("/") and is_xml:
            return f"<{name}></{name}"
        if closing or not (name in _BLOCKS or name in _LINES):
            return tag[0]
        line += markup.count("\n", counted, tag.end())
        counted = tag.end()
        return f"<{name} {_LINE_ATTRIBUTE}={line} {rest}"

    return _TAG.sub(marked, markup)


def _is_unshown(node: Any) -> bool:
    attributes = node.attributes
    if "hidden" in attributes and attributes["hidden"] != "until-found":
        return attributes.get("role") != "tabpanel"
    return (
        node.tag in _UNSHOWN
        or (node.tag == "dialog" and "open" not in attributes)
        or bool(_HIDING_STYLE.search(attributes.get("style") or ""))
        or not _UNSHOWN_CLASSES.isdisjoint((attributes.get("class") or "").split())
    )


class _PageReader:
    """Adds an element's text to a document. With `whole`, menus and footers are read too."""

    def __init__(self, document: Document, *, whole: bool, in_main: bool) -> None:
        self._document = document
        self._whole = whole
        self._in_main = in_main
        self._open: Counter[str] = Counter()
        self._pieces: list[str] = []  # of the block that is being read
        self._gap = ""  # what is to come before the next piece
        self._line = self._block_line = 1
        self._level = 0  # of the heading that is being read
        self._term: str | None = None  # the name of that heading, if it is a signature
        self._preformatted = 0
        self._follows_link = False

    def read(self, root: Any) -> None:
        # A stack of our own, since pages nest deeper than Python recurses.
        stack: list[tuple[str, Iterator[Any]]] = [("", iter([root]))]
        while stack:
            node = next(stack[-1][1], None)
            if node is None:
                self._pass(stack.pop()[0], -1)
            elif node.tag == "-text":
                self._add_text(node.text_content or "")
            elif node.tag and node.tag[0] != "-" and not self._is_left_out(node):
                self._pass(node.tag, 1)
                if node.tag == "dt" and not self._preformatted:
                    self._begin_term(node.attributes)
                if (line := node.attributes.get(_LINE_ATTRIBUTE) or "").isdecimal():
                    self._line = int(line[:9])
                stack.append((node.tag, node.iter(include_text=True)))
        self._end_block()

    def _is_left_out(self, node: Any) -> bool:
        if self._whole:
            return node.tag in _UNSHOWN and node.tag != "nav"
        if node.tag == "body":
            return False
        if _is_unshown(node):
            return True
        attributes = node.attributes
        if attributes.get("role") in _AROUND_CONTENT_ROLES:
            return True
        if self._open["article"] or self._open["section"]:
            return False
        if node.tag == "footer" or self._in_main:
            return node.tag == "footer"
        if node.tag == "header":
            return node.css_first("h1") is None
        names = f"{attributes.get('id') or ''} {attributes.get('class') or ''}".lower().split()
        is_box = node.tag in ("div", "ul", "table", "aside", "a")
        return is_box and not _AROUND_CONTENT_NAMES.isdisjoint(names) and not node.css_first("h1")

    def _begin_term(self, attributes: dict[str, str | None]) -> None:
        """In a reference made by Sphinx, a function's signature heads its description."""
        if attributes.get("id") and "sig" in (attributes.get("class") or "").split():
            self._end_block()
            self._level, self._term = len(_HEADINGS) + self._open["dl"], attributes["id"]

    def _pass(self, tag: str, step: int) -> None:
        """Go into an element with a `step` of 1, or out of it with -1."""
        self._open[tag] += step
        if self._term and tag == "dt":
            self._end_block()
            self._level, self._term = 0, None
        elif tag == "dl" and step < 0 and not self._level:
            self._end_block()
            self._document.enter(len(_HEADINGS) + self._open["dl"] + 1, "")
        elif self._preformatted and tag not in _PREFORMATTED:
            ends_line = tag == "br" and step > 0
            if ends_line or (tag in _BLOCKS and self._pieces and self._pieces[-1][-1] != "\n"):
                self._pieces.append("\n")
        elif tag in _BLOCKS and (tag in _HEADINGS or not self._level):
            self._end_block()
            self._level = _HEADINGS.get(tag, 0) if step > 0 else 0
            self._preformatted += step * (tag in _PREFORMATTED)
        elif tag in _LINES:
            self._gap = "\n"
        elif tag in _APART or tag in _BLOCKS or (tag == "a" and self._follows_link):
            self._gap = self._gap or " "
        self._follows_link = tag == "a" and step < 0

    def _add_text(self, text: str) -> None:
        text = _LINE_MARK.sub("", text)
        words = text if self._preformatted else " ".join(text.split())
        if text[:1].isspace():
            self._gap = self._gap or " "
        if words:
            if not self._pieces:
                skipped = 0 if self._preformatted else len(text) - len(text.lstrip())
                self._block_line = self._line + text.count("\n", 0, skipped)
            elif not self._preformatted:
                self._pieces.append(self._gap)
            self._pieces.append(words)
            self._gap = " " if text[-1].isspace() else ""
        self._line += text.count("\n")
        self._follows_link = False

    def _end_block(self) -> None:
        text, document = "".join(self._pieces), self._document
        self._pieces = []
        if self._level:
            name = self._term or text
            document.add_heading(self._level, name, written=text, line=self._block_line)
            document.set_title(text if self._level == 1 else None)
        else:
            document.add(text, line=self._block_line, is_code=bool(self._preformatted))
