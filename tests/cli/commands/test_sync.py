import json
import signal
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path


def test_sync_makes_an_index_and_keeps_it_in_step(run):
    Path("docs").mkdir()
    Path("docs/a.py").write_text("def refund(days):\n    if days:\n        return 1\n")
    Path("docs/b.pdf").write_text("nothing")
    Path("docs/c.md").write_text("Left out")
    first = run("sync notes docs --encoder static --exclude '*.md' --metadata '{\"team\": 1}'")
    assert first.stdout == "1 file added, 1 skipped; 1 row encoded.\n"
    assert "b.pdf: it is damaged" in first.stderr
    origin, *shown = run("search notes --text refund").stdout.splitlines()
    assert origin.startswith("1. a.py, line 1  (score ") and "team 1" in origin
    assert shown == [
        "    refund",
        "    def refund(days):",
        "        if days:",
        "            return 1",
    ]
    assert run.json("sync notes docs --exclude ''")["added"] == ["c.md"]
    assert run("sources notes").stdout.endswith('docs (3 files, metadata {"team": 1})\n')
    assert run.json("sources notes --remove docs") == {"sources": [], "deleted": 2}


def test_watch_syncs_after_each_change_until_ctrl_c(tmp_path):
    (tmp_path / "a.md").write_text("One")
    command = [sys.executable, "-m", "jlindex", "sync", "index", ".", "--watch", "--json"]
    command += ["--encoder", "static"]
    # A shell that runs the tests in the background has them ignore Ctrl-C.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, preexec_fn=heed_ctrl_c
    ) as watcher:
        deadline = threading.Timer(120, watcher.kill)
        deadline.start()
        try:
            assert json.loads(watcher.stdout.readline())["added"] == ["a.md"]
            for old, new in (("a.md", "b.md"), ("b.md", "c.md")):
                (tmp_path / old).rename(tmp_path / new)
                report = json.loads(watcher.stdout.readline())
                assert (report["added"], report["removed"]) == ([new], [old])
            watcher.send_signal(signal.SIGINT)
            assert watcher.wait() == 0
        finally:
            deadline.cancel()
            watcher.kill()
