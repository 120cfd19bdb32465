"""`jlindex create`: make an empty index."""

from pathlib import Path
from typing import Any

import jlindex
from jlindex.cli import inputs, options
from jlindex.cli.terminal import print_json, say
from jlindex.fronts import forms


@options.command
@options.index
@options.as_json
@options.settings
def create(path: Path, as_json: bool, settings: dict[str, Any]) -> None:
    """Make an empty index, to fill with `add` or over HTTP.

    \b
    Example:
      jlindex create points --metric cosine
    """
    inputs.choose_metric_for_encoder(settings)
    with jlindex.create(path, **settings) as index:
        if as_json:
            print_json(forms.info_form(index.info()))
        else:
            say(f"Made an empty index in {path}.")
