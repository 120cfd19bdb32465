import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jlindex


def rows_of(path):
    with jlindex.open(path) as index:
        return {row.id: (row.vector.tolist(), row.metadata) for row in index}


def test_several_files_are_added_all_or_nothing(run):
    Path("a.csv").write_text("id,x,y\na,1,2\n")
    Path("b.csv").write_text("id,x,y\nb,3,4\n")
    Path("wide.csv").write_text("id,x,y,z\nc,1,2,3\n")
    Path("index").mkdir()
    assert "wide.csv" in run.error("build index a.csv wide.csv")
    assert not list(Path("index").iterdir())
    run("create other")
    run.error("add other a.csv b.csv a.csv")
    assert run.json("add other a.csv b.csv")["ids"] == ["a", "b"]
    assert "already an index" in run.error("build other a.csv")
    assert rows_of("other") == {"a": ([1, 2], {}), "b": ([3, 4], {})}


def test_upsert_update_and_delete(run):
    run("create index")
    run("""add index --vector 1,2 --id a --metadata '{"n": 1}'""")
    run("""add index --vector '[3. 4.]' --id b --metadata '{"n": 2}'""")
    run.error("add index --vector 5,6 --id a")
    assert "replacing 1" in run("add index --vector -5,6 --id a --upsert").stdout
    run("""update index --id a --id b --metadata '{"m": 0}' --merge""")
    assert rows_of("index") == {"a": ([-5, 6], {"m": 0}), "b": ([3, 4], {"n": 2, "m": 0})}
    Path("none.txt").write_text("")
    assert run.json("""delete index --ids-file none.txt --where '{"m": 0}'""")["deleted"] == 0
    run.error("delete index --where {}")
    assert run.json("""delete index --where '{"n": 2}'""") == {"deleted": 1, "count": 1}


def test_int_and_text_ids_are_both_reachable(run):
    with jlindex.create("index") as index:
        index.add(np.eye(6), [1, "2", 3, "3", "007", -4])

    def found(options):
        return [row["id"] for row in run.lines(f"get index {options}")]

    assert found("--id 1 --id 2 --id 007 --id -4") == [1, "2", "007", -4]
    assert found("--id 3 --id-type int") + found("--id 3 --id-type text") == [3, "3"]
    assert "--id-type" in run.error("delete index --id 3")
    assert "not an int" in run.error("get index --id 007 --id-type int")
    assert run.json("add index --id 9 --vector 1,1,1,1,1,1")["ids"] == [9]
    assert run.json(f"add index --id {2**63} --vector 1,1,1,1,1,1")["ids"] == [str(2**63)]


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_part_way_through_a_write_loses_nothing(run, built, images):
    np.save("more.npy", images[:4000])
    script = """
import signal, jlindex
from jlindex.cli import main
batches = jlindex.Dataset._unencoded
def interrupted(self):
    yield from batches(self)
    signal.raise_signal(signal.SIGINT)
jlindex.Dataset._unencoded = interrupted
signal.signal(signal.SIGINT, signal.default_int_handler)
main(["add", "images", "more.npy"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (128 + signal.SIGINT, "jlindex: interrupted\n")
    assert run.json("check images") == {"count": 2000}
