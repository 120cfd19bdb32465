"""`jlindex info`: show an index's facts."""

from pathlib import Path

from jlindex.cli import options, reports
from jlindex.cli.opening import opened_any
from jlindex.cli.terminal import print_json
from jlindex.fronts import forms


@options.command
@options.index
@options.as_json
@options.scheduler
def info(path: Path, as_json: bool) -> None:
    """Show what an index holds, what it chose, and the recall that it measured.

    \b
    Example:
      jlindex info images
    """
    with opened_any(path) as index:
        found = index.info()
    if as_json:
        print_json(forms.info_form(found))
    else:
        reports.show_info(found)
