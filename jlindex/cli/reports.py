"""The library's results as people read them."""

from __future__ import annotations

import dataclasses
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jlindex.cli.terminal import in_flags, print_json, say, table, warned
from jlindex.fronts import forms
from jlindex.fronts.amounts import counted, size
from jlindex.fronts.datasets import dtype_hint, smaller_dtype

if TYPE_CHECKING:
    from jlindex import Dataset, Distortion, Evaluation, Hits, Info, Record

_MAX_METADATA_COLUMNS = 8
_BAR_CHARACTERS = 44
_NO_KERNEL = (
    "faiss. The native kernel is many times as fast: leave JLINDEX_KERNEL unset, or else "
    "install jlindex again with `pip install -v` to see why it was not built."
)
_SHOWN_VALUES = 5


def show_rows(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    metadata: Sequence[dict[str, Any] | None] | None,
    align: str = "",
) -> None:
    """A table with a further column for each metadata key, or one for them all if they are many."""
    items = [item or {} for item in metadata or [None] * len(rows)]
    keys = list(dict.fromkeys(key for item in items for key in item))
    if len(keys) > _MAX_METADATA_COLUMNS:
        keys = ["metadata"]
        items = [{"metadata": item} for item in items]
    lines = [
        [*row, *(_cell(item[key]) if key in item else "" for key in keys)]
        for row, item in zip(rows, items, strict=True)
    ]
    table(lines, header=[*header, *keys], align=align)


def show_hits(hits: Hits, first_rank: int = 1) -> None:
    if not hits:
        say("No hits.")
        return
    name, values = ("distance", hits.distances) if hits.scores is None else ("score", hits.scores)
    digits = max(0, 6 - len(f"{abs(values).max():.0f}"))
    ranked = enumerate(zip(hits.ids, values.tolist(), strict=True), first_rank)
    rows = [(str(rank), str(id), f"{value:.{digits}f}") for rank, (id, value) in ranked]
    show_rows(("#", "id", name), rows, hits.metadata, "><>")


def show_records(found: Sequence[Record], as_json: bool) -> None:
    if as_json:
        for record in found:
            print_json(forms.record_form(record))
    elif found:
        rows = [(str(record.id), brief_vector(record.vector)) for record in found]
        show_rows(("id", "vector"), rows, [record.metadata for record in found])
    else:
        say("No rows.")


def brief_vector(vector: Any) -> str:
    if vector is None:
        return "not kept"
    if hasattr(vector, "nnz"):
        return f"sparse, {vector.nnz:,} non-zero"
    start = ", ".join(f"{each:.4g}" for each in vector[:_SHOWN_VALUES])
    return f"{start}, ..." if len(vector) > _SHOWN_VALUES else start


def show_info(info: Info) -> None:
    shape = f", each of {info.input_dim:,} values" if info.input_dim else ""
    dtype = "" if info.settings.dtype == "float32" else f", as {info.settings.dtype}"
    projection = info.transform
    if info.dim and info.input_dim and info.transform != "none":
        projection += f", {info.input_dim:,} -> {info.dim:,} dimensions"
    if info.settings.eps is not None:
        projection += f", eps {info.settings.eps:g}{', certified' if info.certified else ''}"
    search = "an exact scan" if info.settings.keep_originals else "a scan of the projections"
    if info.backend != "scan":
        breadth = f"breadth {info.breadth}, " if info.backend != "flat" else ""
        search = f"{info.backend}, {breadth}{info.candidates} candidates re-ranked"
        if waiting := info.count - info.indexed:
            search += f"; {counted(waiting, 'newer row')} scanned"
    recall = "not measured" if info.recall is None else f"{info.recall:.3f} at k = 10"
    tuned = f", tuned on {info.tuning_queries:,} queries too" if info.tuning_queries else ""
    memory = f", {size(info.index_bytes)} in memory" if info.index_bytes else ""
    spare = info.reclaimable_bytes
    reclaimable = f" (compact would free about {size(spare)})" if spare else ""
    lines = [
        ("Rows", f"{info.count:,}{shape}{', sparse' if info.sparse else ''}{dtype}"),
        *([("Encoder", info.encoder)] if info.encoder else []),
        *([("Keywords", abridged(info.keywords, 20))] if info.keywords else []),
        *([("Language", info.language)] if info.keywords else []),
        ("Metric", info.metric),
        ("Transform", projection),
        ("Search", search),
        ("Kernel", _NO_KERNEL if info.kernel == "faiss" else info.kernel),
        ("Recall", f"{recall} (target {info.target_recall:g}){tuned}"),
        ("Size", f"{size(info.disk_bytes)} on disk{reclaimable}{memory}"),
        *([("Metadata", abridged(info.fields, 20))] if info.fields else []),
        *(("Note", in_flags(note)) for note in info.notes if note not in warned()),
    ]
    table(lines)


def dataset_form(source: Dataset) -> dict[str, Any]:
    return {
        "format": source.format,
        "columns": [vars(column) for column in source.columns],
        "notes": [in_flags(note) for note in source.notes],
    }


def dataset_lines(source: Dataset) -> list[tuple[str, str]]:
    """What each column is taken as, and the guesses behind that."""
    names: dict[str, list[str]] = {}
    for column in source.columns:
        names.setdefault(column.role, []).append(column.name)
    lines = [
        (role.capitalize(), f"column{'s' * (len(each) > 1)} {abridged(each, 8)}")
        for role, each in names.items()
        if (role, each) != ("vector", ["vector"])
    ]
    return lines + [("Note", in_flags(note)) for note in source.notes]


def read_form(source: Dataset | None) -> dict[str, Any] | None:
    """The JSON form of a dataset that has been read to its end."""
    if source is None:
        return None
    return dataset_form(source) | {"skipped": dataclasses.asdict(source.skipped)}


def show_read(source: Dataset | None, files: tuple[Path, ...]) -> None:
    if source is not None:
        what = "standard input" if str(files[0]) == "-" else files[0]
        say(f"Read {what if len(files) == 1 else counted(len(files), 'file')} as {source.format}.")
        table(dataset_lines(source))
        say()


def suggest_dtype(source: Dataset) -> None:
    if dtype := smaller_dtype(source):
        say(dtype_hint(dtype, f"--dtype {dtype}"))


def show_evaluation(result: Evaluation, queries: str) -> None:
    table(
        [
            ("Recall", f"{result.recall:.3f} at k = {result.k}, on {result.queries:,} {queries}"),
            ("Search", f"{result.queries_per_second:,.0f} queries a second, one at a time"),
            ("Exact scan", f"{result.exact_queries_per_second:,.0f} queries a second"),
            ("Speed-up", f"{result.speedup:.1f} times"),
        ]
    )


def show_distortion(measured: Distortion, bins: int) -> None:
    transform = measured.transform
    quantiles = measured.quantiles
    say(
        f"Projected over true squared distance, for {counted(len(measured.ratios), 'pair')} "
        f"({transform.name}, {transform.input_dim:,} -> {transform.dim:,}):"
    )
    counts, edges = measured.histogram(bins)
    digits = 2 if edges[1] - edges[0] >= 0.02 else 4
    rows = [
        (f"{low:.{digits}f} to {high:.{digits}f}", f"{count:,}", _bar(count / counts.max()))
        for low, high, count in zip(edges, edges[1:], counts, strict=False)
    ]
    table(rows, header=("ratio", "pairs", ""), align=">>")
    worst = measured.worst[0]
    say(
        f"Median {quantiles[0.5]:.3f}; 98% lie from {quantiles[0.01]:.3f} to {quantiles[0.99]:.3f}."
    )
    say(f"The worst pair measured is {worst.first!r} and {worst.second!r}, at {worst.ratio:.3f}.")
    if measured.eps is not None:
        outside = round((1 - measured.share_within()) * len(measured.ratios))
        share = f" ({1 - measured.share_within():.3%})" if outside else ""
        say(f"Outside eps {measured.eps:g}: {counted(outside, 'pair')}{share}.")


def _bar(share: float) -> str:
    if "utf" not in (sys.stdout.encoding or "").lower():
        return "#" * round(share * _BAR_CHARACTERS)
    whole, eighths = divmod(max(round(share * _BAR_CHARACTERS * 8), int(share > 0)), 8)
    return "█" * whole + " ▏▎▍▌▋▊▉"[eighths].strip()


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def abridged(names: Sequence[str], most: int) -> str:
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[: most - 2])}, ..., {names[-1]} ({len(names):,} in all)"
