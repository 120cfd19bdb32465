"""Plain text, reStructuredText and AsciiDoc: paragraphs, with the headings of the last two."""

import re

from jlindex.readers.formats.media.parsers.blocks import Document, paragraphs
from jlindex.readers.formats.media.parsers.front_matter import take_front_matter

_RULE = r"""[-=~^"'`#*+_:.<>]"""
_RST_HEADING = re.compile(
    rf"(?:(?P<over>{_RULE})(?P=over){{2,}}+ *\n *)?(?P<name>\S.*)\n"
    rf"(?P<under>{_RULE})(?P=under){{2,}}+ *(?:\n|\Z)"
)
_RST_UNSEEN = re.compile(
    r"\.\.(?:$|\s+(?:_|\|"
    r"|(?:toctree|index|highlight|include|literalinclude|image|raw|contents|currentmodule|meta)::"
    r"|(?!\[|[\w:.+-]+ ?::)\S))",  # a comment
    re.MULTILINE,
)
_RST_CODE = re.compile(r"\s*\.\. (?:code|code-block|sourcecode|doctest|testcode)::")
_RST_ROLE = re.compile(r"(?<![\w:]):[\w:+.-]{1,40}:`[~!]?([^`<]++)(?:<[^`<>]*+>)?`")
_RST_LINK = re.compile(r"`([^`<]++)<[^`<>]*+>`__?")

_ADOC_HEADING = re.compile(r"(={1,6}|#{1,6}) +(\S.*)")
_ADOC_UNDERLINES = "=-~^+"
_ADOC_ATTRIBUTE = re.compile(r":(!?[\w-]+!?):(?: +(.*))?")
_ADOC_DELIMITER = re.compile(r"([-./+])\1{3,}|```.*")
_ADOC_UNSEEN = re.compile(
    r"//.*|\[.*\]|(?:include|image|ifn?def|ifeval|endif|toc)::.*|([=*_])\1{3,}|--|\+|\|={3,}"
)
_ADOC_LINK = re.compile(r"\b(?:(?:link|xref|image):|https?://)[^\s\[:]*+\[([^\[\]]++)\]")


def parse_text(text: str) -> Document:
    document = Document()
    for line, paragraph in paragraphs(text):
        document.add(paragraph, line=line)
    return document


def parse_rst(text: str) -> Document:
    """A heading's level is the order in which its kind of underline first came."""
    document = Document()
    styles: list[tuple[str | None, str]] = []
    skipping = False  # within a comment, or a directive that shows no text
    code_beyond: int | None = None  # the indent past which paragraphs are code
    for line, paragraph in paragraphs(take_front_matter(text, document)):
        indent = len(paragraph) - len(paragraph.lstrip())
        at = 0
        while not indent and (heading := _RST_HEADING.match(paragraph, at)):
            if (style := (heading["over"], heading["under"])) not in styles:
                styles.append(style)
            name = _rst_prose(heading["name"]).replace("``", "").strip()
            document.add_heading(styles.index(style) + 1, name, line=line)
            document.set_title(name)
            line, at = line + heading[0].count("\n"), heading.end()
        paragraph = paragraph[at:]
        skipping = skipping if indent else bool(_RST_UNSEEN.match(paragraph))
        if code_beyond is not None and indent > code_beyond:
            document.add(paragraph, line=line, is_code=True)
        elif not skipping:
            is_directive = paragraph.lstrip().startswith("..")
            opens_code = _RST_CODE.match(paragraph) if is_directive else paragraph.endswith("::")
            code_beyond = indent if opens_code else None
            document.add(_rst_prose(paragraph), line=line)
    return document


def _rst_prose(text: str) -> str:
    for pattern in (_RST_ROLE, _RST_LINK):
        text = pattern.sub(lambda match: match[1].rstrip(" "), text)
    return text


def parse_asciidoc(text: str) -> Document:
    """The attributes before the first paragraph become metadata."""
    document = Document()
    lines = [line.rstrip() for line in take_front_matter(text, document).split("\n")]
    prose: list[str] = []  # the lines since the last heading or code, with the unseen ones blank

    def add_prose(end: int) -> None:
        for number, paragraph in paragraphs("\n".join(prose), end - len(prose) + 1):
            document.add(_ADOC_LINK.sub(r"\1", paragraph), line=number)
        prose.clear()

    at, in_header = 0, True
    while at < len(lines):
        line, following = lines[at], lines[at + 1] if at + 1 < len(lines) else ""
        end = at + 1
        if _ADOC_DELIMITER.fullmatch(line):
            add_prose(at)
            closing = "```" if line[0] == "`" else line
            end = next((n for n in range(end, len(lines)) if lines[n] == closing), len(lines)) + 1
            if line[0] not in "/+":  # a comment, or HTML to pass through
                document.add("\n".join(lines[at + 1 : end - 1]), line=at + 2, is_code=True)
        elif heading := _adoc_heading(line, following, follows_text=bool(prose and prose[-1])):
            add_prose(at)
            level, name, end = *heading[:2], at + heading[2]
            document.add_heading(level, name, line=at + 1)
            document.set_title(name if level == 1 else None)
            in_header &= level == 1
        elif attribute := _ADOC_ATTRIBUTE.fullmatch(line):
            if in_header and attribute[2] and "!" not in attribute[1]:
                document.metadata[attribute[1]] = attribute[2]
            prose.append("")
        else:
            prose.append("" if _ADOC_UNSEEN.fullmatch(line) else line)
            in_header &= bool(line) or not document.blocks
        at = end
    add_prose(len(lines))
    return document


def _adoc_heading(line: str, following: str, *, follows_text: bool) -> tuple[int, str, int] | None:
    """Its level, its name, and how many lines it takes."""
    if match := _ADOC_HEADING.fullmatch(line):
        return len(match[1]), match[2], 1
    is_rule = len(following) > 1 and len(set(following)) == 1 and following[0] in _ADOC_UNDERLINES
    if is_rule and not follows_text and line[:1].isalnum() and abs(len(line) - len(following)) < 2:
        return _ADOC_UNDERLINES.index(following[0]) + 1, line, 2
    return None
