"""What an index achieved, in words."""

from dataclasses import dataclass

import jlindex
from jlindex.fronts import amounts

from .. import wording
from .forecasts import DataSize

_NO_KERNEL = (
    "Kernel: faiss. The native kernel is several times as fast: leave JLINDEX_KERNEL unset, "
    "or else install jlindex again with pip install -v to see why it was not built."
)
_METHODS = {
    "flat": "comparing the query with every projected row",
    "ivf": "searching the nearest groups of projected rows",
    "hnsw": "walking a graph of the projected rows",
}


@dataclass(frozen=True)
class Score:
    value: str = "–"
    detail: str = ""


def recall(info: jlindex.Info) -> Score:
    if info.recall is None:
        return Score(detail="not measured")
    return Score(wording.percent(info.recall), "of the 10 true nearest neighbours are found")


def speed(info: jlindex.Info, evaluation: jlindex.Evaluation) -> Score:
    exact = f"{evaluation.exact_queries_per_second:,.0f}"
    if info.backend == "scan":
        return Score("1×", f"it is the exact scan: {exact} queries a second")
    return Score(
        f"{evaluation.speedup:,.1f}×",
        f"{evaluation.queries_per_second:,.0f} queries a second; an exact scan does {exact}",
    )


def memory(info: jlindex.Info, data: DataSize) -> Score:
    used = info.index_bytes
    originals = data.vector_bytes
    if not used or not originals:
        return Score(amounts.size(originals), "the originals, which each search reads")
    return Score(
        amounts.size(used), f"{used / originals:.1%} of the originals’ {amounts.size(originals)}"
    )


def method(info: jlindex.Info) -> str:
    """How the index answers, followed by its own notes."""
    lines: list[str] = list(info.notes)
    if info.backend in _METHODS:
        text = (
            f"The “{info.transform}” transform takes {info.input_dim:,} values to {info.dim:,}. "
            f"A search finds candidates by {_METHODS[info.backend]} ({info.backend})"
        )
        if info.settings.keep_originals:
            text += f", then ranks about {info.candidates:,} of them on the originals to return 10"
        lines.insert(0, f"{text}.")
    if info.certified:
        lines.append(f"Every pair was checked to be within 1 ± {info.settings.eps:g}.")
    lines.append(_NO_KERNEL if info.kernel == "faiss" else f"Kernel: {info.kernel}.")
    return "\n".join(lines)


def tuning(info: jlindex.Info) -> str:
    if info.tuning_queries:
        return (
            f"The recall is tuned on the stored rows and on {info.tuning_queries:,} real queries."
        )
    return (
        "If your queries are of another kind than the rows, such as questions against documents, "
        "give a few hundred of them to tune on."
    )
