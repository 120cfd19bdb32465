"""docs/reference.md is made from the docstrings. `python -m tests.test_reference` writes it."""

import ast
import dataclasses
import inspect
import itertools
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path

import jlindex
from jlindex.integrations import dask, langchain, llama_index, sklearn
from jlindex.server import create_app
from tests.test_interface import ONLY

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
INTRODUCTION = """# Reference

Every public name, with its docstring. [The Python interface](python.md) is the guide. This page is
written by `python -m tests.test_reference`, so change the docstrings and not the page.
"""
SECTIONS = {
    "Opening an index": "create open connect Index Searchable Settings",
    "Results": "Hits Hit Record Info Evaluation Duplicates KnnGraph Clustering SyncReport "
    "SourceInfo Progress",
    "Files": "read write sample Dataset Batch Layout FORMATS",
    "Transforms and distortion": "make_transform Transform TRANSFORMS min_dim min_eps distortion "
    "Distortion compare Comparison certify Certificate least_squares LeastSquares",
}
OTHER_MODULES = {
    "jlindex.integrations.dask": [dask.connect, dask.ShardedIndex],
    "jlindex.integrations.langchain": [langchain.JLVectorStore],
    "jlindex.integrations.llama_index": [llama_index.JLVectorStore],
    "jlindex.integrations.sklearn": [sklearn.JLProjection, sklearn.JLNeighbors],
    "jlindex.server": [create_app],
}
EXAMPLE = re.compile(r"^>>> .*(\n.+)*", re.MULTILINE)


def text_of(thing):
    text = inspect.getdoc(thing) or ""
    return EXAMPLE.sub(lambda example: f"```pycon\n{example[0]}\n```", text)


def call(name, function):
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"`{name}{inspect.Signature(bare)}`"


def fields_of(kind):
    """A line for each field, with the string that follows it in the source."""
    [definition] = ast.parse(textwrap.dedent(inspect.getsource(kind))).body
    for node, after in itertools.pairwise([*definition.body, None]):
        if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
            text = " ".join(after.value.value.split()) if isinstance(after, ast.Expr) else ""
            yield f"- `{node.target.id}: {ast.unparse(node.annotation)}` {text}".rstrip()


def members_of(kind):
    """Those without a docstring of their own are described by the class that they come from."""
    for name in ONLY.get(kind) or vars(kind):
        member = getattr(kind, name)
        if name.startswith("_") or not (callable(member) or isinstance(member, property)):
            continue
        if member.__doc__ or kind.__module__ in ("jlindex.index", "jlindex.results"):
            yield f"#### {kind.__name__}.{name}"
            yield call(name, member) if callable(member) else ""
            yield text_of(member)


def entry(name, thing):
    yield f"### {name}"
    if isinstance(thing, Mapping):
        yield f"A mapping with the keys {', '.join(f'`{key}`' for key in thing)}."
        return
    assert thing.__doc__, f"{name} needs a docstring"
    if inspect.isfunction(thing):
        yield call(name, thing)
    elif thing.__module__.startswith("jlindex.integrations") and thing is not dask.ShardedIndex:
        yield call(name, thing.__init__)
    yield text_of(thing)
    if dataclasses.is_dataclass(thing):
        yield "\n".join(fields_of(thing))
    if inspect.isclass(thing):
        yield from members_of(thing)


def reference():
    things = {name: getattr(jlindex, name) for name in jlindex.__all__}
    errors = {name: things.pop(name) for name in list(things) if re.search("Error|Warning", name)}
    parts = [INTRODUCTION.strip()]
    for title, names in [*SECTIONS.items(), ("Others", None)]:
        parts.append(f"## {title}")
        for name in names.split() if names else list(things):
            parts += entry(name, things.pop(name))
    rows = ["| Class | Is also | When |", "|---|---|---|"]
    for name, kind in errors.items():
        bases = ", ".join(f"`{base.__name__}`" for base in kind.__bases__)
        rows.append(f"| `{name}` | {bases} | {' '.join(text_of(kind).split())} |")
    parts += ["## Errors", "\n".join(rows)]
    for module, members in OTHER_MODULES.items():
        parts += [
            f"## {module}",
            *(part for each in members for part in entry(each.__name__, each)),
        ]
    return "\n\n".join(filter(None, parts)) + "\n"


def test_the_reference_is_that_of_todays_docstrings():
    assert PAGE.read_text("utf-8") == reference(), "run python -m tests.test_reference"


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
