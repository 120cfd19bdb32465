"""`jlindex sample`: copy a bundled data file."""

import shutil
from pathlib import Path

import click

import jlindex
from jlindex.cli import options
from jlindex.cli.terminal import say
from jlindex.errors import ExistsError

_CREDITS = {
    "fashion": "images of Fashion-MNIST, by Zalando SE (MIT licence)",
    "wordnet": "definitions from WordNet 3.0, by Princeton University (WordNet licence)",
}


@options.command
@click.argument("name", metavar="NAME", type=click.Choice(list(_CREDITS)))
def sample(name: str) -> None:
    """Copy a sample file to this folder: fashion.npz or wordnet.csv.

    \b
    Example:
      jlindex sample wordnet
    """
    source = jlindex.sample(name)
    target = Path(source.path.name)
    if target.exists() and target.read_bytes() != source.path.read_bytes():
        raise ExistsError(f"{target} already exists, and is not the sample")
    if not target.exists():
        shutil.copyfile(source.path, target)
    say(f"{target} holds {_CREDITS[name]}.")
