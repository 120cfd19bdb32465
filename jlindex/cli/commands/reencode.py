"""`jlindex reencode`: give the stored texts the vectors of another model."""

from pathlib import Path

import click

from jlindex.cli import options, reports, values
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, progress_bar
from jlindex.fronts import forms


@options.command
@options.index
@click.option(
    "--encoder",
    type=values.unicode,
    metavar="NAME",
    required=True,
    help="The new one: static, onnx:NAME_OR_FOLDER, sentence-transformers:NAME_OR_FOLDER or "
    "openai:MODEL.",
)
@options.as_json
@options.writing
def reencode(path: Path, encoder: str, as_json: bool) -> None:
    """Give the stored texts the vectors of another model.

    Searches and writes go on meanwhile. If it fails or is killed, the index is as it was, and a
    second try encodes only what is left.

    \b
    Example:
      jlindex reencode notes --encoder static
    """
    with opened(path, readonly=False) as index, progress_bar() as progress:
        info = index.reencode(encoder, progress=progress)
    if as_json:
        print_json(forms.info_form(info))
    else:
        reports.show_info(info)
