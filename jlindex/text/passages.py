"""The text that a row's vector is made from. A passage's has its title and headings before it."""

from collections.abc import Mapping, Sequence
from typing import Any

TITLE_KEY = "title"
HEADINGS_KEY = "headings"
# About 50 tokens of English or 67 of Chinese, so that a model of 128 has room for the passage.
_MAX_CONTEXT_BYTES = 200
_SEPARATOR = " > "


def text_to_encode(text: str, metadata: Mapping[str, Any] | None) -> str:
    """What the encoder gets for a row with this text and metadata.

    Only a passage of a document has a list of headings beside its file and folder. Any other row
    is encoded by its text alone, whatever it has under "title".

    >>> about = {"source": "a.md", "folder": "/docs", "title": "Shop", "headings": ["Refunds"]}
    >>> text_to_encode("Within a week.", about)
    'Shop > Refunds\\nWithin a week.'
    """
    if not metadata or not is_passage(metadata):
        return text
    return context(metadata.get(TITLE_KEY), metadata[HEADINGS_KEY]) + text


def is_passage(metadata: Mapping[str, Any]) -> bool:
    has_file = "source" in metadata and "folder" in metadata
    return has_file and isinstance(metadata.get(HEADINGS_KEY), list)


def outline(title: object, headings: Sequence[object]) -> list[str]:
    """The title and the headings, each once. A web page's title often has its first heading."""
    names = [name for name in headings if isinstance(name, str)]
    if isinstance(title, str):
        is_repeated = bool(names) and title.startswith(f"{names[0]} ")
        names = [title, *names[is_repeated:]]
    return list(dict.fromkeys(names))


def context(title: object, headings: Sequence[object]) -> str:
    """The line before a passage. If it is too long, the headings in the middle go first."""
    names = outline(title, headings)
    while len(names) > 2 and len(_SEPARATOR.join(names).encode()) > _MAX_CONTEXT_BYTES:
        del names[1]
    if len(_SEPARATOR.join(names).encode()) > _MAX_CONTEXT_BYTES:
        share = (_MAX_CONTEXT_BYTES - len(_SEPARATOR)) // len(names)
        names = [name.encode()[:share].decode(errors="ignore") for name in names]
    return _SEPARATOR.join(names) + "\n" if names else ""
