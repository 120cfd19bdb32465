"""What it costs to keep an index in step with a folder.

    python -m benchmarks.folders [time] [memory] [--files 10000]

The files are Markdown, in 100 subfolders. Each has a title and five sections, and each section is
an entry of the GCIDE dictionary. The encoder is `static`, the fastest, so that the first sync is
as cheap as it can be.
"""

import argparse
import itertools
import multiprocessing
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import jlindex
from benchmarks import datasets
from benchmarks.figures import publish, table

SUBFOLDERS, SECTIONS, REPEATS = 100, 5, 5
LEAST_WORDS, MOST_WORDS = 20, 400
SYNC_STAGES = ("looking for changes", "reading", "encoding", "storing")  # the others are a build's


@cache
def entries() -> list[str]:
    found = datasets.gcide_entries()
    return [" ".join(words) for words in found if LEAST_WORDS <= len(words) <= MOST_WORDS]


def write_folder(folder: Path, files: int, sections: int = SECTIONS) -> None:
    texts = itertools.cycle(entries())
    for number in range(files):
        parts = (f"## {text.split()[0]}\n\n{text}\n" for text in itertools.islice(texts, sections))
        path = folder / f"part{number % SUBFOLDERS}" / f"page{number}.md"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join([f"# Page {number}\n", *parts]), "utf-8")


def look_at_each_file(folder: Path) -> None:
    for subfolder in os.scandir(folder):
        for entry in os.scandir(subfolder):
            entry.stat()


def measure_time(root: Path, files: int) -> None:
    long, short = (time_syncs(root / str(count), files, count) for count in (SECTIONS, 1))
    header = ["Sync", "Seconds", "Of the first", "Passages encoded"]
    header += ["With one section a file, s", "Of the first"]
    publish("folders-time", table(header, [a + b[1:3] for a, b in zip(long, short, strict=True)]))


def time_syncs(root: Path, files: int, sections: int) -> list[list[str]]:
    folder = root / "docs"
    write_folder(folder, files, sections)
    rows: list[list[str]] = []
    seconds: list[float] = []

    def timed(name: str, call: Callable[[], object], repeats: int = 1) -> None:
        taken = []
        for _ in range(repeats):
            start = time.perf_counter()
            result = call()
            taken.append(time.perf_counter() - start)
        seconds.append(statistics.median(taken))
        encoded = f"{result.encoded:,}" if isinstance(result, jlindex.SyncReport) else ""
        rows.append([name, f"{seconds[-1]:.2f}", f"{seconds[-1] / seconds[0]:.1%}", encoded])

    with jlindex.create(root / "index", encoder="static", metric="cosine") as index:
        timed(f"the first sync of {files:,} files", lambda: index.sync(folder))
        timed("no change", index.sync, REPEATS)
        timed(
            "for scale: only listing the files and their times",
            lambda: look_at_each_file(folder),
            REPEATS,
        )
        page = folder / "part0" / "page0.md"
        title, _, rest = page.read_text("utf-8").partition("\n")
        page.write_text(f"{title}\n\n## New\n\nThis section is new.\n{rest}", "utf-8")
        timed("a new section at the top of one file", index.sync)
        (folder / "part1").rename(folder / "renamed")
        timed(f"a subfolder of {files // SUBFOLDERS:,} files is renamed", index.sync)
        for path in folder.glob("*/*"):
            path.touch()
        timed("every file has a new time, as after a checkout", index.sync)
    return rows


def private_megabytes() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("RssAnon:")[2].split()[0]) / 1000


def peaks_of_first_sync(folder: Path) -> tuple[int, float, float]:
    """The passages, and how far memory grew: until they were stored, and with the build too."""
    peaks = {True: 0.0, False: 0.0}

    def note(progress: jlindex.Progress) -> None:
        is_sync = progress.stage in SYNC_STAGES
        peaks[is_sync] = max(peaks[is_sync], private_megabytes())

    with jlindex.create(folder.with_suffix(".index"), encoder="static", metric="cosine") as index:
        start = private_megabytes()
        index.sync(folder, progress=note)
        return len(index), peaks[True] - start, max(peaks.values()) - start


def measure_memory(root: Path, files: int) -> None:
    rows = []
    for count, sections in ((files // 4, SECTIONS), (files // 4, 4 * SECTIONS), (files, SECTIONS)):
        folder = root / f"{count}x{sections}"
        write_folder(folder, count, sections)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            passages, storing, building = fresh.submit(peaks_of_first_sync, folder).result()
        rows.append([f"{count:,}", f"{passages:,}", f"{storing:.0f}", f"{building:.0f}"])
    header = ["Files", "Passages", "Until the rows are stored, MB", "With the index's build, MB"]
    publish("folders-memory", table(header, rows))


def main() -> None:
    parts = {"time": measure_time, "memory": measure_memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--files", type=int, default=10_000)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        with tempfile.TemporaryDirectory(prefix="jlindex-bench-") as root:
            parts[name](Path(root), arguments.files)


if __name__ == "__main__":
    main()
