"""`jlindex demo`: a tour of the whole path, on the bundled images."""

import time

import jlindex
from jlindex.cli import options, reports
from jlindex.cli.terminal import progress_bar, say

_QUERIES = 500
_SIDE = 28
"""An image's width and height, in pixels."""
_DRAWN_HITS = 4
_HISTOGRAM_BINS = 13


_SHADES = " .:-=+*#%@"


@options.command
def demo() -> None:
    """Index real images, search them, and measure recall, speed and distortion.

    It uses the Fashion-MNIST sample that comes with jlindex, and leaves nothing behind.

    \b
    Example:
      jlindex demo
    """
    from jlindex.batches import stacked

    batches = list(jlindex.sample("fashion"))
    images = stacked([batch.vectors for batch in batches])
    metadata = [item or {} for batch in batches for item in batch.metadata or ()]
    stored = images[:-_QUERIES]
    queries = images[-_QUERIES:]

    say(f"1. Index {len(stored):,} Fashion-MNIST images (Zalando SE, MIT licence)")
    say()
    # So few rows might otherwise be scanned, which would show neither the projection nor FAISS.
    with jlindex.create(backend="ivf") as index:
        start = time.perf_counter()
        with progress_bar() as progress:
            index.add(stored, metadata=metadata[: len(stored)], progress=progress)
            info = index.build(progress=progress)
        reports.show_info(info)
        say(f"Stored, projected and tuned in {time.perf_counter() - start:.1f} s.")

        label = metadata[len(stored)]["label"]
        _step(f"2. Search with an image that is not in the index, labelled {label!r}")
        hits = index.search(queries[0], k=5)
        _draw(
            {"query": queries[0].tolist()}
            | {f"id {row.id}": row.vector.tolist() for row in index.get(hits.ids[:_DRAWN_HITS])}
        )
        reports.show_hits(hits)

        _step("3. Compare with an exact scan")
        with progress_bar() as progress:
            result = index.evaluate(queries, progress=progress)
        reports.show_evaluation(result, "images that are not in the index")

        _step("4. See what the projection does to distances")
        with progress_bar() as progress:
            measured = index.distortion(progress=progress)
        reports.show_distortion(measured, _HISTOGRAM_BINS)
    say("Hits are re-ranked on the originals, so the distances that they report are exact.")
    say()
    say("Now with your own data: jlindex build INDEX FILE, then jlindex search INDEX --id ID")


def _step(title: str) -> None:
    for line in ("", title, ""):
        say(line)


def _draw(pictures: dict[str, list[float]]) -> None:
    """Images side by side. A character stands for 2 x 4 pixels, since it is tall."""
    say("  ".join(title.center(_SIDE // 2) for title in pictures).rstrip())
    for top in range(0, _SIDE, 4):
        strips = (
            "".join(_shade(pixels, top, left) for left in range(0, _SIDE, 2))
            for pixels in pictures.values()
        )
        say("  ".join(strips).rstrip())


def _shade(pixels: list[float], top: int, left: int) -> str:
    total = sum(pixels[(top + y) * _SIDE + left + x] for y in range(4) for x in range(2))
    return _SHADES[int(total / 8 / 256 * len(_SHADES))]
