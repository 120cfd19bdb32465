"""New processes that have jlindex and Dask imported already, which saves each a second or more.

They are forked from a server that does nothing else. The tests that are about starting up, such as
the README's and those of the command line, use a new interpreter.
"""

import multiprocessing
import os
import runpy
import sys
import tempfile
from functools import cache

_PRELOADED = ["jlindex.index", "jlindex.readers", "jlindex.integrations.dask", "pandas"]
IS_POSSIBLE = sys.platform == "linux"


@cache
def start_server():
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(_PRELOADED)
    forkserver.ensure_running()


def run_script(path, timeout):
    """What the script prints, run in its own folder. If it fails, so does the test."""
    start_server()
    process = multiprocessing.get_context("forkserver").Process(target=_run, args=(path,))
    process.start()
    process.join(timeout)
    process.kill()
    assert process.exitcode == 0, path.with_suffix(".err").read_text("utf-8")
    return path.with_suffix(".out").read_text("utf-8")


def _run(path):
    os.chdir(path.parent)
    tempfile.tempdir = str(path.parent)  # such a process ends without cleaning up
    sys.stdout = path.with_suffix(".out").open("w", encoding="utf-8")
    sys.stderr = path.with_suffix(".err").open("w", encoding="utf-8")
    runpy.run_path(str(path), run_name="__main__")
