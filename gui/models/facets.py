"""How many rows have each value of each field, under the present filter."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from jlindex.fronts.internals import FOLDER_KEY, SOURCE_KEY

from . import wording
from .fields import MAX_COLORS, Bucket, FieldTable
from .filters import Filter, Pick
from .indexes import OpenIndex
from .selections import Selection

_SHOWN_VALUES = 12


@dataclass(frozen=True, eq=False)
class Counts:
    table: FieldTable
    passes: np.ndarray
    """Which of the table's rows are stored and pass the filter."""
    by_field: dict[str, list[tuple[Bucket, int]]]


@dataclass(frozen=True)
class FacetLine:
    """A field's title, one of its values, or an offer of more values."""

    kind: Literal["title", "value", "more"]
    field: str
    text: str
    is_on: bool = False
    """Whether a title is unfolded, or a value is picked."""
    bucket: Bucket | None = None
    count: int = 0
    share: float = 0
    """Of the field's highest count."""
    is_colored: bool = False


def count(opened: OpenIndex, table: FieldTable, filter: Filter, region: Selection | None) -> Counts:
    """A field's own picks do not narrow its counts, so that more of its values can be picked."""
    passes = table.passing(opened, filter.where())
    picked = {pick.field for pick in filter.picks}
    is_in_region = table.is_stored if region is None else table.mask(list(region))
    by_field = {}
    for name, column in table.columns.items():
        size = len(column.buckets)
        totals = np.bincount(column.codes[table.is_stored], minlength=size)
        kinds = np.count_nonzero(totals)
        is_a_name = kinds > max(MAX_COLORS, totals.sum() / 2)
        is_blank = not totals[:-1].any() or (kinds == 1 and name == FOLDER_KEY)
        is_place = name in opened.origin_keys and name not in (SOURCE_KEY, FOLDER_KEY)
        if name in picked or not (is_a_name or is_blank or is_place):
            counted = (
                table.passing(opened, filter.where(without=name)) if name in picked else passes
            )
            counts = np.bincount(column.codes[counted & is_in_region], minlength=size).tolist()
            by_field[name] = [(column.buckets[n], counts[n]) for n in np.flatnonzero(totals)]
    return Counts(table, passes, by_field)


def lines(
    counts: Counts,
    picks: Collection[Pick],
    *,
    colored: str | None,
    folded: Collection[str],
    in_full: Collection[str],
) -> list[FacetLine]:
    made = []
    for name in sorted(counts.by_field, key=lambda name: name != colored):
        made.append(FacetLine("title", name, wording.cell(name, 60), is_on=name not in folded))
        if name in folded:
            continue
        picked = [pick.bucket for pick in picks if pick.field == name]
        values = dict(counts.by_field[name])
        values |= {
            bucket: 0 for bucket in picked if bucket not in values
        }  # it can still be unpicked
        is_cut = len(values) > _SHOWN_VALUES + 1
        buckets = sorted(values, key=lambda each: -values[each]) if is_cut else list(values)
        if is_cut and name not in in_full:
            buckets = list(dict.fromkeys([*buckets[:_SHOWN_VALUES], *picked]))
        highest = max(1, *values.values())
        made += [
            FacetLine(
                "value",
                name,
                wording.cell(bucket.name, 80),
                is_on=bucket in picked,
                bucket=bucket,
                count=values[bucket],
                share=values[bucket] / highest,
                is_colored=name == colored,
            )
            for bucket in buckets
        ]
        if is_cut:
            text = "Show fewer" if name in in_full else f"Show all {len(values):,}"
            made.append(FacetLine("more", name, text))
    return made
