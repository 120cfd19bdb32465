"""Markdown and MDX. Passages keep the text as it is written, less what a reader never sees."""

import html
import itertools
import re
from functools import cache
from typing import Any

from jlindex.errors import import_extra
from jlindex.readers.formats.media.parsers.blocks import Document, line_breaks_of
from jlindex.readers.formats.media.parsers.front_matter import take_front_matter

_CODE_BLOCKS = ("fence", "code_block")
_CODE_SPAN = r"(?P<code>(?<!`)(?P<ticks>`{1,3})(?!`)[^`]{1,500}+(?P=ticks))"
_HTML_TAGS = (
    "a|abbr|b|br|center|code|dd|details|div|dl|dt|em|figcaption|figure|font|h[1-6]|hr|i|iframe|img"
    "|kbd|li|ol|p|picture|pre|section|small|source|span|strong|sub|summary|sup|table|tbody|td|th"
    "|thead|tr|u|ul|video"
)
_ATTRIBUTES = r"(?:\s(?:=>|[^<>])*+|/)?>"
_TARGET = r"\((?:[^()]|\([^()]*+\))*+\)"
# Each of these runs to its end mark or to the end of the block, so it is scanned only once.
_UNSEEN = (
    r"<!--.*?(?:-->|\Z)|<(?P<raw>script|style|svg)(?=[\s>]).*?(?:</(?P=raw)>|\Z)"
    rf"|</?(?:{_HTML_TAGS}){_ATTRIBUTES}"
)
_COMPONENTS = rf"\{{/\*.*?(?:\*/\}}|\Z)|</?[A-Z][\w.]*+{_ATTRIBUTES}"
_MARKUP = re.compile(f"{_CODE_SPAN}|{_UNSEEN}", re.DOTALL)
_MDX_MARKUP = re.compile(f"{_CODE_SPAN}|{_UNSEEN}|{_COMPONENTS}", re.DOTALL)
_LINK = re.compile(rf"{_CODE_SPAN}|(?:!|(?<![\w\]]))\[(?P<label>[^\[\]]*+)\]{_TARGET}", re.ASCII)
_ENTITY = re.compile(rf"{_CODE_SPAN}|&#?\w{{1,10}};")
_MDX_STATEMENT = re.compile(r"(?:import|export)\s")
_HTML_HEADING = re.compile(r"\s*<h([1-6])[\s>](?:(?!</h).)*+</h\1>\s*", re.DOTALL)
_HEADING_ID = re.compile(r"\{ ?#[\w-]+ ?\}$")
_EMPHASIS = re.compile(r"(?<!\w)(\*{1,3}|_)(?=[^\s_])([^*_]++)\1(?!\w)|`")


def parse_markdown(text: str, *, is_mdx: bool = False) -> Document:
    document = Document()
    text = take_front_matter(text, document)
    lines = text.split("\n")
    tokens = _parser(is_mdx).parse(text)
    code_lines = {n for token in tokens if token.type in _CODE_BLOCKS for n in range(*token.map)}
    done = 0
    for at, token in enumerate(tokens):
        if token.level or token.map is None:
            continue
        start, end = token.map
        _add_footnotes(document, lines, done, start)
        done = end
        written = "\n".join(lines[start:end])
        if token.type in _CODE_BLOCKS:
            document.add(written, line=start + 1, is_code=True)
        elif token.type == "heading_open":
            name = _HEADING_ID.sub("", _prose(tokens[at + 1].content, is_mdx)).strip()
            _add_heading(document, int(token.tag[1]), name, start + 1)
        elif heading := _HTML_HEADING.fullmatch(written):
            _add_heading(document, int(heading[1]), _prose(written, is_mdx).strip(), start + 1)
        elif token.type != "hr" and not (is_mdx and _MDX_STATEMENT.match(written)):
            document.add(_outside_code(lines, start, end, code_lines, is_mdx), line=start + 1)
    _add_footnotes(document, lines, done, len(lines))
    return document


@cache
def _parser(is_mdx: bool) -> Any:
    """Finds only the blocks. In MDX an indent is no code, and a tag starts no block of HTML."""
    parser = import_extra("markdown_it", "documents").MarkdownIt("commonmark").enable("table")
    parser.validateLink = lambda _: True  # nothing is rendered, and data: must count as a link
    return parser.disable(["inline", *(("code", "html_block") if is_mdx else ())])


def _add_heading(document: Document, level: int, text: str, line: int) -> None:
    name = _EMPHASIS.sub(lambda match: match[2] or "", text)
    document.add_heading(level, name, written=f"{'#' * level} {text}", line=line)
    if level == 1:
        document.set_title(name)


def _add_footnotes(document: Document, lines: list[str], start: int, end: int) -> None:
    """Between blocks lie the definitions of links, and footnotes that look like them."""
    for number in range(start, end):
        if lines[number].startswith("[^"):
            document.add(lines[number], line=number + 1)


def _outside_code(
    lines: list[str], start: int, end: int, code_lines: set[int], is_mdx: bool
) -> str:
    """A block as prose. Code within it, as in the item of a list, stays as it is."""
    runs = itertools.groupby(range(start, end), code_lines.__contains__)
    texts = ((is_code, "\n".join(lines[n] for n in numbers)) for is_code, numbers in runs)
    return "\n".join(text if is_code else _prose(text, is_mdx) for is_code, text in texts)


def _prose(text: str, is_mdx: bool) -> str:
    """Without comments, tags, and the addresses of links and pictures."""
    text = (_MDX_MARKUP if is_mdx else _MARKUP).sub(_without_markup, text)
    for _ in range(2):  # a badge is a picture within a link
        text = _LINK.sub(lambda match: match["code"] or match["label"], text)
    return _ENTITY.sub(lambda match: match["code"] or html.unescape(match[0]), text)


def _without_markup(match: re.Match[str]) -> str:
    return match["code"] or line_breaks_of(match) or " "
