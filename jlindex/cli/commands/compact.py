"""`jlindex compact`: give back the space of deleted rows."""

from pathlib import Path

from jlindex.cli import options
from jlindex.cli.opening import opened_any
from jlindex.cli.terminal import print_json, progress_bar, say
from jlindex.fronts.amounts import size


@options.command
@options.index
@options.as_json
@options.scheduler
@options.writing
def compact(path: Path, as_json: bool) -> None:
    """Give back the space of deleted rows.

    \b
    Example:
      jlindex compact images
    """
    with opened_any(path, readonly=False) as index, progress_bar() as bar:
        before = index.info().disk_bytes
        index.compact(progress=bar)
        after = index.info().disk_bytes
    if as_json:
        print_json({"disk_bytes_before": before, "disk_bytes": after})
    else:
        say(f"Compacted {path} from {size(before)} to {size(after)}.")
