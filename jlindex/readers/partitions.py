"""What the place of a part in its folder says of its rows."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_WHOLE = re.compile(r"-?[0-9]{1,18}")
_DECIMAL = re.compile(r"-?[0-9]+(\.0|\.[0-9]*[1-9])?([eE][-+]?[0-9]{1,2})?")  # 1.10 is a version
_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)?")
_SHARD_NAME = re.compile(
    r"(part|shard|chunk|batch|data|train|test|validation)?[-_.]?\d+([-_.].*)?|[0-9a-f-]{32}.*",
    re.IGNORECASE,
)


def partition_cells(files: Sequence[PurePosixPath]) -> list[dict[str, Any]]:
    """For each file, the columns that Spark, Hive and pandas move into names such as year=2024."""
    texts: list[dict[str, str]] = []
    values = defaultdict(set)
    for file in files:
        texts.append({})
        for name in file.parent.parts:
            key, _, value = map(unquote, name.partition("="))
            if key and value and value != _NO_VALUE:
                texts[-1][key] = value
                values[key].add(value)
    parsers = {key: _parser(found) for key, found in values.items()}
    return [{key: parsers[key](text) for key, text in cells.items()} for cells in texts]


def are_shards(files: Iterable[PurePosixPath]) -> bool:
    """Whether the files' names, like part-0001, say nothing of the rows in them."""
    return all(
        _SHARD_NAME.fullmatch(file.name) and all("=" in folder for folder in file.parent.parts)
        for file in files
    )


def _parser(texts: set[str]) -> Callable[[str], Any]:
    """One type for all the values of a column, as Spark infers it."""
    if all(map(_WHOLE.fullmatch, texts)):
        return int
    if all(map(_DECIMAL.fullmatch, texts)) and not all(text.isdigit() for text in texts):
        return float
    return _iso_time if all(map(_TIMESTAMP.fullmatch, texts)) else str


def _iso_time(text: str) -> str:
    try:
        return datetime.datetime.fromisoformat(text).isoformat()
    except ValueError:
        return text
