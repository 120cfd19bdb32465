"""Real documentation as passages: the manuals of PostgreSQL and Python, and two lists of FAQs.

They come from Debian's postgresql-doc-15, python3.11-doc and perl-doc.
"""

import html
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

_POSTGRESQL = Path("/usr/share/doc/postgresql-doc-15/html")
_PYTHON = Path("/usr/share/doc/python3.11/html")
_PERL = Path("/usr/share/perl/5.36/pod")
_PASSAGE_WORDS = 80
_LEAST_PASSAGE_WORDS = 10
_NAVIGATION = re.compile(
    r'<div class="(?:navheader|navfooter|toc)">.*?</div>|<div class="sphinxsidebar".*', re.DOTALL
)
_HEADING = re.compile(r"<h[1-6][^>]*>(.*?)</h[1-6]>", re.DOTALL)
_BLOCK_TAG = re.compile(r"</?(?:p|div|dt|dd|li|td|th|tr|pre|br)\b[^>]*>")
_INDEX_ENTRY = re.compile(r"<dt[^>]*>([^<]*)(.*?)</dt>|(<dd>)|</dd>", re.DOTALL)


class Passage(NamedTuple):
    page: str
    heading: str
    """Which is no part of the text."""
    text: str


@cache
def postgresql() -> list[Passage]:
    pages = sorted(_installed(_POSTGRESQL, "postgresql-doc-15").glob("*.html"))
    return [each for page in pages if page.stem != "bookindex" for each in _of_html(page)]


@cache
def python() -> list[Passage]:
    folders = (
        _installed(_PYTHON, "python3.11-doc") / name for name in ("howto", "library", "tutorial")
    )
    pages = (page for folder in folders for page in sorted(folder.glob("*.html")))
    return [each for page in pages for each in _of_html(page)]


@cache
def python_faqs() -> list[Passage]:
    pages = sorted((_installed(_PYTHON, "python3.11-doc") / "faq").glob("*.html"))
    return [each for page in pages for each in _of_html(page)]


@cache
def perl_faqs() -> list[Passage]:
    passages: list[Passage] = []
    for page in sorted(_installed(_PERL / "perlfaq1.pod", "perl-doc").parent.glob("perlfaq?.pod")):
        source = re.sub(r"X<[^>]*>", "", page.read_text("utf-8", "replace"))
        for section in re.sub(r"\b[BCFIL]<([^>]*)>", r"\1", source).split("\n=head2 ")[1:]:
            question, _, answer = section.partition("\n\n")
            passages += _cut(page.name, question, answer)
    return passages


def postgresql_index() -> Iterator[tuple[str, set[str]]]:
    """Each entry of the manual's index, after the entry above it, and the pages that it names."""
    source = (_installed(_POSTGRESQL, "postgresql-doc-15") / "bookindex.html").read_text("utf-8")
    above: list[str] = []
    words = ""
    for entry in _INDEX_ENTRY.finditer(source):
        if entry[1] is None:
            above = [*above, words] if entry[3] else above[:-1]
            continue
        words = html.unescape(entry[1]).strip(", \n")
        if pages := set(re.findall(r'class="indexterm" href="([^"#]+)', entry[2])):
            yield " ".join([*above, words]), pages


def _installed(path: Path, package: str) -> Path:
    if not path.exists():
        raise SystemExit(f"{path} is missing: install Debian's {package}")
    return path


def _of_html(page: Path) -> Iterator[Passage]:
    _, *parts = _HEADING.split(_NAVIGATION.sub(" ", page.read_text("utf-8")))
    for heading, body in zip(parts[::2], parts[1::2], strict=True):
        yield from _cut(page.name, _plain(heading), _plain(body))


def _plain(markup: str) -> str:
    return html.unescape(re.sub(r"<[^>]*>|¶", "", _BLOCK_TAG.sub(" ", markup)))


def _cut(page: str, heading: str, body: str) -> Iterator[Passage]:
    words = body.split()
    for start in range(0, len(words) - _LEAST_PASSAGE_WORDS, _PASSAGE_WORDS):
        text = " ".join(words[start : start + _PASSAGE_WORDS])
        yield Passage(page, " ".join(heading.split()), text)
