"""`jlindex sources`: list the folders of an index, or remove one."""

import dataclasses
import json
from pathlib import Path

import click

from jlindex.cli import options
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, say
from jlindex.fronts.amounts import counted

_SOURCE_OPTIONS = ("metadata", "include", "exclude", "passage_size")


@options.command
@options.index
@click.option("--remove", metavar="NAME", help="Forget this source, and delete its rows.")
@options.as_json
def sources(path: Path, remove: str | None, as_json: bool) -> None:
    """List the folders that an index is kept in step with, or remove one.

    \b
    Examples:
      jlindex sources notes
    """
    with opened(path, readonly=remove is None) as index:
        deleted = None if remove is None else index.remove_source(remove)
        found = index.sources()
    if as_json:
        forms = [dataclasses.asdict(each) | {"folder": str(each.folder)} for each in found]
        print_json({"sources": forms, "deleted": deleted or 0})
    elif deleted is not None:
        say(f"Removed the source {remove} and its {counted(deleted)}.")
    elif not found:
        say(f"{path} has no sources. To add one: jlindex sync INDEX FOLDER")
    else:
        for source in found:
            chosen = {key: getattr(source, key) for key in _SOURCE_OPTIONS if getattr(source, key)}
            shown = "".join(f", {key} {json.dumps(value)}" for key, value in chosen.items())
            say(f"{source.name}: {source.folder} ({counted(source.files, 'file')}{shown})")
