"""What is typed after a flag, as a Python value. A ValueError becomes a usage error."""

import json
from typing import Any

import click

from jlindex.errors import InputError
from jlindex.fronts.typed import parse_vector


def unicode(text: str) -> str:
    """What was typed. In an ASCII locale, Python passes on the bytes of "é" undecoded."""
    try:
        return text.encode("utf-8", "surrogateescape").decode()
    except UnicodeError:
        raise ValueError("it is neither UTF-8 nor in the locale's encoding.") from None


def json_object(text: str) -> dict[str, Any]:
    example = """such as '{"label": "Bag"}', in quotes that the shell leaves whole"""
    text = unicode(text)
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise ValueError(f"{text[:60]!r} is not a JSON object {example}.")
    return value


def keys(text: str) -> list[str]:
    """Metadata keys between commas, or none."""
    return [name for name in names(unicode(text)) if name]


def vector(text: str) -> list[float] | dict[str, Any]:
    """Numbers between commas or spaces, with or without brackets; or a sparse vector's JSON."""
    if text.lstrip().startswith("{"):
        return json_object(text)
    try:
        return parse_vector(text)
    except InputError as error:
        raise ValueError(f"{error}. Write it as in 1.5,2,3.") from None


def dim(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise ValueError(f"{text!r} is neither a whole number nor auto.")
    return text if text == "auto" else int(text)


def roles(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str] | None:
    for pair in pairs:
        if "=" not in pair:
            raise click.BadParameter(f"{pair!r} is not COLUMN=ROLE, as in title=text.")
    return {name: role for name, _, role in (pair.rpartition("=") for pair in pairs)} or None


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def numbers(text: str) -> list[int]:
    if not all(name.isdecimal() for name in names(text)):
        raise ValueError(f"{text!r} is not a list of whole numbers, as in 64,128.")
    return [int(name) for name in names(text)]
