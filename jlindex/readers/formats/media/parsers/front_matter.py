"""The YAML or TOML at the top of a file, which becomes its passages' metadata."""

import re
import tomllib
from typing import Any

from jlindex.checks.records import plain
from jlindex.errors import import_extra
from jlindex.readers.formats.media.parsers.blocks import Document
from jlindex.text.passages import TITLE_KEY

_MAX_CHARACTERS = 1 << 15  # every passage repeats it
_YAML = re.compile(r"\s*+---[ \t]*\n(.*?)^(?:---|\.\.\.)[ \t]*$", re.DOTALL | re.MULTILINE)
_TOML = re.compile(r"\s*+\+\+\+[ \t]*\n(.*?)^\+\+\+[ \t]*$", re.DOTALL | re.MULTILINE)
_STARTS_WITH_KEY = re.compile(r"(?:[ \t]*+(?:#.*)?\n)*+[ \t]*+[\w\"'\[][\w\"' .-]*+[:=\]]")


def take_front_matter(text: str, document: Document) -> str:
    """Give the document its metadata and title. Returns the text with blank lines in that place."""
    match = _YAML.match(text) or _TOML.match(text)
    if match is None or (match[1].strip() and not _STARTS_WITH_KEY.match(match[1])):
        return text  # a rule, with text under it
    try:
        if len(match[1]) > _MAX_CHARACTERS:
            raise ValueError(f"it is longer than {_MAX_CHARACTERS:,} characters")
        values = _yaml(match[1]) if match.re is _YAML else tomllib.loads(match[1])
        if not isinstance(values, dict):
            return text
        document.metadata = plain(_with_text_keys(values))
    except (ValueError, RecursionError) as error:
        cause = str(error).partition("\n")[0]
        document.omissions.append(f"its front matter is read as text, not as metadata: {cause}")
        return text
    if isinstance(title := document.metadata.pop(TITLE_KEY, None), str | int | float):
        document.set_title(str(title))
    return "\n" * match[0].count("\n") + text[match.end() :]


def _yaml(text: str) -> Any:
    yaml = import_extra("yaml", "documents")
    try:
        _count_nodes(yaml.compose(text, yaml.SafeLoader), [_MAX_CHARACTERS])
        return yaml.safe_load(text) or {}
    except (yaml.YAMLError, AttributeError, KeyError) as error:  # the last two: a mistagged value
        raise ValueError(getattr(error, "problem", None) or "it is not YAML") from error


def _count_nodes(node: Any, room: list[int]) -> None:
    """Aliases can make a few lines stand for gigabytes."""
    value = getattr(node, "value", node)
    room[0] -= len(value) if isinstance(value, str) else 1
    if room[0] < -_MAX_CHARACTERS:
        raise ValueError("its aliases repeat too much")
    for child in value if isinstance(value, list | tuple) else ():
        _count_nodes(child, room)


def _with_text_keys(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _with_text_keys(item) for key, item in value.items()}
    return [_with_text_keys(item) for item in value] if isinstance(value, list) else value
