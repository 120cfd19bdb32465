"""The examples of the manual and of the docstrings run, and the manual's links lead somewhere."""

import doctest
import importlib
import re
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest

from tests import warm

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
PACKAGES = {"jlindex": ROOT / "jlindex", "jlindex_gui": ROOT / "gui"}
# A `text` block right after a `python` block is what that prints. In it, "..." stands for anything.
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
END_OF_EXAMPLE = "=== end of example ==="
IN_A_NEW_INTERPRETER = ("README.md", "cluster.md")  # the second starts workers as a user would


def examples(page):
    """Each example's code and stated output, which is "" where the page states none."""
    return EXAMPLE.findall(page.read_text("utf-8"))


def run_script(path, timeout):
    command = [sys.executable, "-X", "utf8", path.name]
    done = subprocess.run(
        command, cwd=path.parent, capture_output=True, encoding="utf-8", timeout=timeout
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def modules_with_examples():
    for package, folder in PACKAGES.items():
        for file in sorted(folder.rglob("*.py")):
            if re.search(r"^ *>>> ", file.read_text("utf-8"), re.MULTILINE):
                name = ".".join([package, *file.relative_to(folder).with_suffix("").parts])
                yield name.removesuffix(".__init__")


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if examples(page)])
def test_a_pages_examples_run_in_order_and_print_what_it_says(name, tmp_path):
    found = examples(PAGES[name])
    script = "".join(f"{code}\nprint({END_OF_EXAMPLE!r})\n" for code, _ in found)
    (tmp_path / "examples.py").write_text(script, "utf-8")
    run = warm.run_script if warm.IS_POSSIBLE and name not in IN_A_NEW_INTERPRETER else run_script
    outputs = run(tmp_path / "examples.py", timeout=300).split(f"{END_OF_EXAMPLE}\n")
    for (code, stated), printed in zip(found, outputs, strict=False):
        matches = doctest.OutputChecker().check_output(stated, printed, doctest.ELLIPSIS)
        assert matches or not stated, f"{code}\nprinted\n{printed}\nbut the page says\n{stated}"


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_a_modules_docstring_examples_print_what_they_say(name, tmp_path):
    with chdir(tmp_path):
        result = doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_a_file_and_a_heading(name):
    page = PAGES[name]
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES["README.md"].read_text("utf-8")
    assert [name for name in PAGES if f"(docs/{name})" not in readme] == ["README.md"]
