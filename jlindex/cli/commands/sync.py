"""`jlindex sync`: keep an index in step with folders."""

from __future__ import annotations

import dataclasses
import json
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from jlindex.cli import inputs, options, values
from jlindex.cli.opening import created, is_index, opened
from jlindex.cli.terminal import print_json, progress_bar, say, warn
from jlindex.errors import InputError, JLIndexError

if TYPE_CHECKING:
    from jlindex import Index, SyncReport


@options.command
@options.index
@click.argument("folder", required=False, type=click.Path(path_type=Path))
@click.option("--watch", is_flag=True, help="Go on, and sync after each change, until Ctrl-C.")
@click.option(
    "--name", type=values.unicode, metavar="NAME", help="The source's name, if not the folder's."
)
@click.option("--metadata", type=values.json_object, metavar="JSON", help="Keys for every row.")
@click.option("--include", multiple=True, metavar="PATTERN", help="Take only such files.")
@click.option("--exclude", multiple=True, metavar="PATTERN", help="Leave out such files.")
@click.option("--passage-size", type=int, metavar="N", help="The most characters in a passage.")
@click.option("--encoder", metavar="NAME", help="Make INDEX with this encoder, if it is missing.")
@options.as_json
@options.writing
def sync(
    path: Path,
    folder: Path | None,
    watch: bool,
    include: tuple[str, ...],
    exclude: tuple[str, ...],
    encoder: str | None,
    as_json: bool,
    **source_options: Any,
) -> None:
    """Bring an index in step with a folder of documents or pictures.

    The index remembers the folder and these options. With no FOLDER, every remembered one is
    synced. A PATTERN is as in a .gitignore file, and an empty one clears those remembered.

    \b
    Examples:
      jlindex sync notes ./docs --encoder static --exclude drafts/
      jlindex sync notes ./docs --watch
    """
    for key, patterns in (("include", include), ("exclude", exclude)):
        source_options[key] = list(filter(None, patterns)) if patterns else None
    with ExitStack() as stack:
        if is_index(path):
            given = {} if encoder is None else {"encoder": encoder}
            index = stack.enter_context(opened(path, readonly=False, **given))
        elif encoder is None or folder is None:
            raise InputError(
                f"{path} is not an index. To make one: jlindex sync INDEX FOLDER --encoder static"
            )
        else:
            settings: dict[str, Any] = {"encoder": encoder}
            inputs.choose_metric_for_encoder(settings)
            index = stack.enter_context(created(path, **settings))
        if folder is None and not index.sources():
            raise InputError(f"{path} remembers no folder yet: name one")
        with progress_bar() as bar:
            report = index.sync(folder, progress=bar, **source_options)
        _show(report, as_json=as_json, on_one_line=watch)
        if watch:
            with suppress(KeyboardInterrupt):
                _watch(index, folder, source_options["name"], report, as_json=as_json)


def _watch(
    index: Index, folder: Path | None, name: str | None, last: SyncReport, *, as_json: bool
) -> None:
    """A sync that fails has changed nothing, so the next change is waited for."""
    from jlindex.fronts.watching import changes

    named = [source.folder for source in index.sources() if name in (None, source.name)]
    for _ in changes([folder.resolve()] if folder else named, index.path):
        try:
            report = index.sync(folder, name=name)
        except JLIndexError as error:
            warn(str(error))
            continue
        fresh = sorted(set(report.skipped) - set(last.skipped))
        if report.added or report.changed or report.removed or fresh:
            _show(report, as_json=as_json, on_one_line=True, skipped=fresh)
        last = report


def _show(
    report: SyncReport,
    *,
    as_json: bool,
    on_one_line: bool,
    skipped: list[tuple[str, str]] | None = None,
) -> None:
    if as_json and on_one_line:
        click.echo(json.dumps(dataclasses.asdict(report)))
    elif as_json:
        print_json(dataclasses.asdict(report))
    else:
        for file, reason in report.skipped if skipped is None else skipped:
            warn(f"{file}: {reason}")
        say(f"{report}.")
