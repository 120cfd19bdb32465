"""The help, the manual and the library must agree."""

import dataclasses
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jlindex
from jlindex.cli import main
from jlindex.cli.terminal import in_flags
from jlindex.readers.options import Options

MANUAL = (Path(__file__).parents[2] / "docs" / "cli.md").read_text("utf-8")


def examples(text):
    return re.findall(r"^ *jlindex (.+?)(?: +#.*)?$", text, re.MULTILINE)


def flags(name):
    return {flag for param in main.commands[name].params for flag in param.opts if flag[0] == "-"}


@pytest.mark.parametrize("name", main.commands)
def test_a_command_has_an_example_and_a_place_in_the_manual(name, run):
    assert any(line.split()[0] == name for line in examples(run(f"{name} --help").stdout))
    assert f"| `{name}" in MANUAL
    assert [flag for flag in flags(name) if f"`{flag}" not in MANUAL] == []


def test_the_examples_run(run, images, labels):
    """Those of the help in the order of its sections, and then the manual's, on smaller samples."""
    np.savez("fashion.npz", images=images[:300], label=labels[:300])
    with jlindex.sample("wordnet").path.open("rb") as file:
        Path("wordnet.csv").write_bytes(b"".join(file.readlines()[:200]))
    lines = [line for each in main.commands.values() for line in examples(each.help)]
    ran = 0
    for line in [*lines, None, *examples(MANUAL)]:
        if line is None:
            for folder in [path for path in Path().iterdir() if path.is_dir()]:
                folder.rename(f"{folder}.old")
        elif not re.match("demo|sample|serve|mcp", line) and not re.search("big|/|\\|", line):
            ran += run(line).exit_code == 0
    assert ran > 35


def test_every_option_of_the_library_is_a_flag(run):
    def spelt(options):
        return {"--" + field.name.replace("_", "-") for field in dataclasses.fields(options)}

    reading = spelt(Options) - {"--layout", "--progress"}
    assert reading <= flags("add")
    for name in ("build", "describe", "search", "evaluate", "compare"):
        assert reading - flags(name) == {"--prune"}
    assert reading - flags("tune") == {"--prune", "--ids-file", "--metadata-file"}
    assert spelt(jlindex.Settings) <= flags("build") & flags("create")
    words = set(re.findall(r"[\w-]+", re.sub(r"-\n +", "-", run("build --help").stdout)))
    assert {*jlindex.FORMATS, *jlindex.TRANSFORMS} <= words


def test_a_readers_message_names_flags_in_place_of_options():
    for name in {each.name for each in dataclasses.fields(Options)} - {"layout", "progress"}:
        assert in_flags(f"see `{name}`") == f"see --{name.replace('_', '-')}"


def test_help_loads_nothing_heavy():
    script = "from jlindex.cli import main; main(['--help'])"
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", script], capture_output=True, check=True
    )
    loaded = set(re.findall(r"\| +(\w+)", done.stderr.decode()))
    assert b"search" in done.stdout and "click" in loaded
    assert not loaded & {"numpy", "scipy", "faiss", "sqlalchemy", "pyarrow", "fastapi", "dask"}


def test_the_demo_goes_through_projection_and_faiss(run):
    out = run("demo").stdout
    assert int(re.search(r"orthogonal, 784 -> (\d+)", out)[1]) <= 256
    assert re.search(r"Search +ivf", out)
    recall = float(re.search(r"Recall +(\S+) at k = 10, on 500 images", out)[1])
    assert 0.95 - 3 * 0.08 / 500**0.5 < recall < 1  # one query's recall varies by about 0.08
    assert len(re.findall(r"(?m)^\d .* Ankle boot$", out)) == 5
    counts = re.findall(r"(?m)^\d\.\d+ to \d\.\d+ +([\d,]+)", out)
    assert sum(int(count.replace(",", "")) for count in counts) == 100_000
    assert not list(Path().iterdir())


def test_a_sample_is_copied_but_never_over_another_file(run):
    run("sample wordnet")
    run("sample wordnet")
    assert run.json("describe wordnet.csv")["count"] == 5000
    Path("fashion.npz").write_text("mine")
    assert "already exists" in run.error("sample fashion")
    assert Path("fashion.npz").read_text() == "mine"
