"""`jlindex plan`: work out what the Johnson-Lindenstrauss lemma promises."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import click

import jlindex
from jlindex.checks.limits import MAX_DIM
from jlindex.cli import options
from jlindex.cli.opening import opened
from jlindex.cli.terminal import print_json, say, table
from jlindex.errors import InputError
from jlindex.fronts.amounts import counted


@options.command
@click.argument("path", metavar="[INDEX]", type=options.PATH, required=False)
@click.option("-n", type=int, metavar="N", help="How many rows [the index's].")
@click.option("--input-dim", type=int, metavar="N", help="Their width [the index's].")
@click.option("--eps", type=float, metavar="E", help="Find the dim that promises 1 ± E.")
@click.option("--dim", type=int, metavar="N", help="Find the eps that this dim promises.")
@click.option("--delta", type=float, metavar="P", default=0.01, help="Chance of failure [0.01].")
@click.option("--transform", metavar="NAME", help="Only this transform.")
@options.as_json
def plan(
    path: Path | None,
    n: int | None,
    input_dim: int | None,
    eps: float | None,
    dim: int | None,
    delta: float,
    transform: str | None,
    as_json: bool,
) -> None:
    """Work out the dim that the lemma needs for an eps, or the eps for a dim.

    The promise covers the squared distance of every pair, on any data. A search needs far less:
    `build` measures how much.

    \b
    Examples:
      jlindex plan -n 1000000 --input-dim 1536 --eps 0.3
      jlindex plan images --dim 512
    """
    if path is not None:
        with opened(path) as index:
            info = index.info()
        n = info.count if n is None else n
        input_dim = input_dim or info.input_dim
        dim = info.dim if eps is None and dim is None else dim
    if n is None:
        raise click.UsageError("Give an INDEX, or the number of rows as -n.")
    options.one_of(eps=eps, dim=dim)
    solve: Any = jlindex.min_eps if eps is None else jlindex.min_dim
    given = dim if eps is None else eps
    names = [transform] if transform else _transforms_with_a_bound(input_dim)
    bounds = {"classic": solve(n, given)}
    promise = {"delta": delta, "input_dim": input_dim}
    solve(n, given, transform=transform or "gaussian", **promise)  # refuses bad arguments
    for name in names:
        try:
            bounds[name] = solve(n, given, transform=name, **promise)
        except InputError:  # no dim is proven for this transform
            bounds[name] = math.inf
    if as_json:
        proven = {name: None if bound == math.inf else bound for name, bound in bounds.items()}
        asked = {"n": n, "input_dim": input_dim, "eps": eps, "dim": dim, "delta": delta}
        print_json(asked | {"min_eps" if eps is None else "min_dim": proven})
        return
    goal = f"The eps of {dim:,} dimensions" if eps is None else f"The dim for eps {eps:g}"
    say(f"{goal}, for every pair of {counted(n)}, with probability {1 - delta:.10g}:")
    table([(name, *_cells(name, bound, input_dim)) for name, bound in bounds.items()], align="<>")


def _transforms_with_a_bound(input_dim: int | None) -> list[str]:
    left_out = {"fitted", "none"}
    if not input_dim:
        left_out.add("orthogonal")  # its bound depends on the width
    return [name for name in jlindex.TRANSFORMS if name not in left_out]


def _cells(name: str, bound: float, input_dim: int | None) -> tuple[str, str]:
    """A bound and a remark on it, for the table."""
    if bound == math.inf:
        return "-", "nothing is proven"
    remarks = []
    if name == "classic":
        remarks.append("Dasgupta-Gupta: promises only that some draw succeeds")
    if isinstance(bound, float):
        return f"{bound:.3f}", "; ".join(remarks)
    if bound > MAX_DIM and name != "classic":
        return f"{bound:.1e}", "too large to use"
    if input_dim and bound >= input_dim:
        remarks.append("no smaller than the input")
    return f"{bound:,}", "; ".join(remarks)
