"""Warnings that tell why an answer means nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from jlindex.cli.terminal import warn

if TYPE_CHECKING:
    from jlindex import Hits


def warn_of_unshared_words(index: Any, hits: Hits) -> None:
    """Texts without a common word are at a cosine distance of 1, so their order is arbitrary."""
    if hits and abs(hits.distances - 1).max() < 1e-6 and index.info().metric == "cosine":
        warn("no hit shares a word with the text")
