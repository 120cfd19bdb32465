"""`jlindex check`: look for damage."""

from pathlib import Path

from jlindex.cli import options
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, progress_bar, say
from jlindex.fronts.amounts import counted


@options.command
@options.index
@options.as_json
def check(path: Path, as_json: bool) -> None:
    """Read every stored byte, and fail if any is damaged.

    \b
    Example:
      jlindex check images
    """
    with opened(path) as index, progress_bar() as progress:
        index.check(progress=progress)
        count = len(index)
    if as_json:
        print_json({"count": count})
    else:
        say(f"{path} is sound: {counted(count)} checked.")
