"""Output for people and for programs. Users' text is never taken as markup or as a control code."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from jlindex.progress import Progress, ProgressCallback

T = TypeVar("T")

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_READ_OPTION = re.compile(
    "`(format|encoding|delimiter|decimal|header|quotes|roles|key|ids_file|metadata_file|first_column"
    "|input_dim|phrases|skip_bad|prune|encoder|keywords|text)`"
)
_PYTHON_SPELLINGS = {
    "keep_originals=False": "--no-keep-originals",
    "exact=True": "--exact",
    "backend='auto'": "--backend auto",
    "transform='sparse'": "--transform sparse",
    "target_recall": "--target-recall",
    "give input_dim": "give --input-dim",
    " through jlindex.read": "",
    "of `open` or `build`": "of `jlindex build INDEX`",
    "open it with a longer timeout": "give a longer --timeout",
}


def printable(text: str) -> str:
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def in_flags(message: str) -> str:
    """A message of the library, with its options spelt as flags."""
    for python, flag in respellings().items():
        message = message.replace(python, flag)
    return _READ_OPTION.sub(lambda match: "--" + match[1].replace("_", "-"), message)


def respellings() -> dict[str, str]:
    """What the user knows by another name in this run."""
    return of_this_run("respellings", dict(_PYTHON_SPELLINGS))


def say(text: str = "") -> None:
    click.echo(printable(text))


def print_json(value: Any) -> None:
    """One line of JSON."""
    click.echo(json.dumps(value, allow_nan=False))


def warn(text: str) -> None:
    if text not in warned():
        warned().add(text)
        # Not click.echo, which would write past a progress bar's hold on stderr.
        print(f"jlindex: warning: {printable(in_flags(text))}", file=sys.stderr)


def warned() -> set[str]:
    """The warnings that this run has given."""
    return of_this_run("warned", set())


def of_this_run(name: str, initial: T) -> T:
    context = click.get_current_context(silent=True)
    return context.meta.setdefault(f"jlindex.{name}", initial) if context else initial


def table(rows: Sequence[Sequence[str]], *, header: Sequence[str] = (), align: str = "") -> None:
    """Columns of text; `align` has < or > for the first few. Only a terminal gets them wrapped."""
    from rich.cells import cell_len

    if not rows:
        return
    lines = [[printable(cell) for cell in row] for row in ([header, *rows] if header else rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    sides = align.ljust(len(widths), "<")
    if sys.stdout.isatty():
        _wrapped(lines, sides, bool(header))
        return
    for line in lines:
        padded = []
        for cell, width, side in zip(line, widths, sides, strict=False):
            gap = " " * (width - cell_len(cell))
            padded.append(gap + cell if side == ">" else cell + gap)
        click.echo("  ".join(padded).rstrip())


def _wrapped(lines: list[list[str]], sides: str, headed: bool) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table.grid(padding=(0, 2))
    for side in sides[: len(lines[0])]:
        grid.add_column(justify="right" if side == ">" else "left", overflow="fold")
    for number, line in enumerate(lines):
        grid.add_row(*map(Text, line), style="bold" if headed and not number else None)
    Console().print(grid)


@contextmanager
def progress_bar() -> Iterator[ProgressCallback]:
    """A callback that draws the current stage on stderr, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:

        def show(step: Progress) -> None:
            if [task.description for task in bar.tasks] != [step.stage]:
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(step.stage, total=step.total)
            bar.update(bar.task_ids[0], completed=step.done, total=step.total)

        yield show
