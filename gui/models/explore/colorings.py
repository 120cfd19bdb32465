"""The map's rows in groups, each with a name and a colour."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from jlindex.fronts import amounts

from .. import wording
from ..charts import GREY
from ..indexes import OpenIndex
from ..passages import PLACE_KEYS
from . import clusters
from .clusters import Clusters
from .map_rows import MapRows

MAX_GROUPS = 20
_SHADES = 6


@dataclass(frozen=True, eq=False)
class ColorGroup:
    """`style` and `shade` are as in a `Series`."""

    name: str
    is_member: np.ndarray
    style: int
    shade: float | None = None


@dataclass(frozen=True, eq=False)
class Coloring:
    groups: list[ColorGroup]
    heading: str | None = None
    values: list[Any] | None = None
    """What each row was coloured by, for an export under that `heading`."""
    clusters: Clusters | None = None


def first_field(opened: OpenIndex) -> str | None:
    """A field that makes a good first colouring: one with a few values."""
    counts = {name: len(values) for name, values in opened.suggestions.items()}
    if opened.has_files:  # a passage's page or line says nothing of its subject
        counts = {name: count for name, count in counts.items() if name not in PLACE_KEYS}
    return next((name for name, count in counts.items() if 1 < count <= MAX_GROUPS), None)


def plain(rows: MapRows) -> Coloring:
    return Coloring([ColorGroup("rows", np.ones(len(rows.ids), bool), 0)])


def by_field(rows: MapRows, field: str) -> Coloring:
    values = [each.get(field) for each in rows.metadata]
    numbers = np.array([each if type(each) in (int, float) else np.nan for each in values], float)
    is_measurement = len(np.unique(numbers)) > MAX_GROUPS
    groups = _by_size(numbers) if is_measurement else _by_value(values, numbers)
    return Coloring(groups, field, values)


def by_cluster(rows: MapRows, k: int, progress: Any) -> Coloring:
    found = clusters.find(rows, k, progress)
    groups = [
        ColorGroup(
            f"{number + 1}: {words or amounts.counted(size)}", found.on_map == number, number
        )
        for number, (words, size) in enumerate(zip(found.words, found.sizes, strict=True))
    ]
    return Coloring(groups, "cluster", found.values(found.on_map), found)


def _by_value(values: list[Any], numbers: np.ndarray) -> list[ColorGroup]:
    """The commonest values, numbers by size and texts in the order of the alphabet."""
    texts = [wording.full_text(value) for value in values]
    common = Counter(filter(None, texts)).most_common(MAX_GROUPS)
    number_of = dict(zip(texts, np.nan_to_num(numbers).tolist(), strict=True))
    names = sorted((text for text, _ in common), key=lambda text: (number_of[text], text))
    style_of = {name: style for style, name in enumerate(names)}
    styles = np.array([style_of.get(text, GREY) for text in texts])
    groups = [ColorGroup(name, styles == style, style) for name, style in style_of.items()]
    return _rest("other or none", styles == GREY) + groups


def _by_size(numbers: np.ndarray) -> list[ColorGroup]:
    """Ranges that hold about as many rows each."""
    is_known = ~np.isnan(numbers)
    edges = np.unique(np.quantile(numbers[is_known], np.linspace(0, 1, _SHADES + 1)))
    count = max(1, len(edges) - 1)
    bins = np.clip(np.searchsorted(edges, numbers, "right") - 1, 0, count - 1)
    groups = _rest("no number", ~is_known)
    for step in np.unique(bins[is_known]).tolist():
        is_member = is_known & (bins == step)
        name = f"{numbers[is_member].min():.6g} to {numbers[is_member].max():.6g}"
        groups.append(ColorGroup(name, is_member, 0, shade=step / max(1, count - 1)))
    return groups


def _rest(name: str, is_member: np.ndarray) -> list[ColorGroup]:
    return [ColorGroup(name, is_member, GREY)] if is_member.any() else []
