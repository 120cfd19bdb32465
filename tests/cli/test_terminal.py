import sys

import pytest

import jlindex
from jlindex.cli import terminal


@pytest.mark.parametrize("on_terminal", [False, True])
def test_users_text_stays_text(on_terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: on_terminal)
    terminal.table([("[bold]a[/]", "\x1b[2J\n:smile:"), ("日本", "x")], header=("[/id]", "note"))
    lines = [line.rstrip() for line in capsys.readouterr().out.splitlines()]
    assert "[/id]" in lines[0]
    assert lines[1:] == [r"[bold]a[/]  \x1b[2J\n:smile:", "日本        x"]


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with terminal.progress_bar() as progress:
        progress(jlindex.Progress("storing", 0, None))
        progress(jlindex.Progress("tuning", 1, 4))
    out, err = capsys.readouterr()
    assert not out and "tuning" in err and "25%" in err
