"""The usual names of columns, and the roles that the option `roles` gives them."""

import fnmatch
import re
from collections.abc import Mapping, Sequence

from jlindex.checks.frames import listed
from jlindex.errors import InputError, unknown_name
from jlindex.readers.faults import UnknownColumn
from jlindex.readers.options import Options
from jlindex.readers.reader import Column

ID_NAMES = ("id", "_id", "ids", "uuid", "guid", "pk")
CELL_NAMES = ("vector", "vectors", "embedding", "embeddings")  # these are never one coordinate
VECTOR_NAMES = (*CELL_NAMES, "emb", "vec", "features", "values")
VECTOR_WORD = re.compile(r"vec|emb(?!er)|^features$|^values$", re.IGNORECASE)
TEXT_NAMES = (
    *("text", "content", "page_content", "body", "document", "documents", "passage", "sentence"),
    *("abstract", "definition", "review", "description", "message", "question"),
)
LABEL_NAMES = (
    *("label", "labels", "class", "target", "category", "cluster", "group", "split", "fold"),
    *("name", "word", "title", "key", "row", "index", "idx", "year", "date", "time", "timestamp"),
)
KNOWN_NAMES = frozenset((*ID_NAMES, *VECTOR_NAMES, *TEXT_NAMES, *LABEL_NAMES))


def stated_roles(names: Sequence[str], roles: Mapping[str, str]) -> dict[str, str]:
    """The columns that `roles` names: exactly, in another letter case, or by a pattern."""
    stated = {}
    known = set(names)
    for pattern, role in roles.items():
        if pattern not in known:
            matches = [name for name in names if matches_column(name, pattern)]
            if not matches:
                shown = names if len(names) < 30 else _ends(names)
                raise UnknownColumn(str(unknown_name("column", pattern, shown)))
            stated.update(dict.fromkeys(matches, role))
    return stated | {name: role for name, role in roles.items() if name in known}


def matches_column(name: str, pattern: str) -> bool:
    name, pattern = name.lower(), pattern.lower()
    return name == pattern or fnmatch.fnmatchcase(name, pattern)


def fixed_columns(usual: Mapping[str, str], options: Options) -> tuple[Column, ...]:
    """The columns of a format that fixes where its vectors are."""
    stated = stated_roles(list(usual), options.roles)
    for name, role in stated.items():
        if role == "text" or (role == "vector") != (usual[name] == "vector"):
            raise InputError(f"`roles`: in this format, {name!r} cannot have the role {role}")
    if "id" in stated.values():
        usual = {name: "metadata" if role == "id" else role for name, role in usual.items()}
    return checked_columns({**usual, **stated})


def _ends(names: Sequence[str]) -> list[str]:
    return [*names[:15], *names[-14:]]


def checked_columns(roles: Mapping[str, str]) -> tuple[Column, ...]:
    ids = [name for name, role in roles.items() if role == "id"]
    if len(ids) > 1:
        raise InputError(f"`roles`: only one column can be the id, not {listed(ids)}")
    if {"vector", "text"} <= set(roles.values()):
        raise InputError("`roles`: rows come from vector columns or from text columns, not both")
    return tuple(Column(name, role) for name, role in roles.items())
