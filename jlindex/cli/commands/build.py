"""`jlindex build`: make an index from files, or rebuild one."""

import time
from pathlib import Path
from typing import Any

import click

from jlindex.cli import inputs, options, reports
from jlindex.cli.opening import created, is_index, opened_any
from jlindex.cli.terminal import print_json, progress_bar, say
from jlindex.errors import ExistsError, InputError
from jlindex.fronts import forms


@options.command
@options.index
@options.files
@options.as_json
@click.option(
    "--shards",
    type=click.IntRange(1),
    metavar="N",
    help="Spread the rows over N shards, on a Dask cluster.",
)
@options.scheduler
@options.writing
@options.settings
@options.reading
def build(
    path: Path,
    files: tuple[Path, ...],
    as_json: bool,
    shards: int | None,
    settings: dict[str, Any],
    read_options: dict[str, Any],
) -> None:
    """Make an index from files, or rebuild one with new settings.

    A FILE may be a folder of parts, or - for standard input. With no FILE, the rows that INDEX
    holds are indexed again. With --encoder, a folder is read as documents or as pictures.

    \b
    Examples:
      jlindex build images fashion.npz
      jlindex build words wordnet.csv --roles definition=text --phrases
      jlindex build notes wordnet.csv --encoder static --keywords word
      jlindex build big parts/ --shards 4
      jlindex build images --transform fitted --target-recall 0.99
    """
    start = time.perf_counter()
    source = None
    if path.is_file():
        raise InputError(
            f"{path} is a file: name the index's folder first, as in `jlindex build INDEX FILE`"
        )
    if not files:
        options.only_with("a FILE", read_options | {"shards": shards})
        if not path.is_dir():
            raise InputError(f"{path} is not an index. To make one: jlindex build INDEX FILE")
        with opened_any(path, readonly=False) as index, progress_bar() as bar:
            info = index.build(progress=bar, **settings)
    else:
        if is_index(path):
            raise ExistsError(
                f"{path} is already an index: use `jlindex add` for more rows, "
                "or remove the folder to start again"
            )
        with progress_bar() as bar:
            inputs.choose_metric_for_encoder(settings)
            if "encoder" not in settings:
                source = inputs.dataset(files, read_options, progress=bar)
                settings.setdefault("metric", inputs.metric_for(source))
            with created(path, shards, **settings) as index:
                if source is None:  # the encoder decides whether a folder is documents or pictures
                    source = inputs.dataset(files, read_options, progress=bar, layout=index.layout)
                if not index.add(source, progress=bar):
                    raise InputError(f"{files[0]}: the file holds no rows")
                info = index.build(progress=bar)
        inputs.warn_of_skipped(source)
    if as_json:
        print_json(forms.info_form(info) | {"read": reports.read_form(source)})
        return
    reports.show_read(source, files)
    say(f"Built {path} in {time.perf_counter() - start:.1f} s.")
    reports.show_info(info)
    if source is not None and "dtype" not in settings and info.settings.keep_originals:
        reports.suggest_dtype(source)
