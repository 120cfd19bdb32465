"""`jlindex distortion`: show what the index's transform does to distances."""

from pathlib import Path
from typing import Any

import click

from jlindex.cli import options, reports
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, progress_bar
from jlindex.errors import InputError, import_extra
from jlindex.fronts import forms


@options.command
@options.index
@click.option("--pairs", type=int, metavar="N", default=100_000, help="Pairs to draw [100,000].")
@click.option("--eps", type=float, metavar="E", help="Also give the share within 1 ± E.")
@click.option("--bins", type=int, metavar="N", default=20, help="Bars of the histogram [20].")
@click.option("--plot", type=options.PATH, metavar="FILE", help="Save a png, svg or pdf picture.")
@options.seed
@options.as_json
@options.threads
def distortion(path: Path, bins: int, plot: Path | None, as_json: bool, **request: Any) -> None:
    """Draw what the index's transform does to squared distances.

    \b
    Example:
      jlindex distortion images --eps 0.2 --plot distortion.png
    """
    figure = None if plot is None else _figure_for(plot)
    with opened(path) as index, progress_bar() as progress:
        measured = index.distortion(progress=progress, **request)
    form = forms.distortion_form(measured, bins)
    if figure is not None:
        measured.plot(figure.subplots())
        figure.savefig(plot, dpi=150)
    if as_json:
        print_json(form)
    else:
        reports.show_distortion(measured, bins)


def _figure_for(file: Path) -> Any:
    import_extra("matplotlib", "plot")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    if file.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{file}: the name of a picture must end in .png, .svg or .pdf")
    return figure
