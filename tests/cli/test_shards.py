"""The commands on a sharded index, with real clusters on 127.0.0.1."""

from pathlib import Path

import numpy as np
import pytest

from jlindex.integrations.dask import connect
from tests import truth


def test_shards_answer_as_one_index_does(run, images, labels, warm_workers):
    np.savez("rows.npz", images=images[:200], label=labels[:200])
    Path("bad.csv").write_text("x,y\n1,2\n3,oops\n4,5\n")
    true = truth.distances(images[:200], images[3])[0]
    info = run.json("build big rows.npz --shards 3 --dim 32")  # on a cluster of its own
    assert (info["count"], len(list(Path("big").glob("shard-*")))) == (200, 3)

    with connect(None, workers=1) as client:
        there = f"--scheduler {client.scheduler.address}"
        hits = run.json(f"search big --id 3 -k 5 {there}")["hits"]
        assert [hit["id"] for hit in hits] == true.argsort()[1:6].tolist()
        assert [hit["distance"] for hit in hits] == pytest.approx(np.sort(true)[1:6])
        run(f"add big --vector {','.join(['1'] * 784)} --id new {there}")
        run(f"""update big --id new --metadata '{{"n": 1}}' {there}""")
        row = run.json(f"get big --id new {there}")
        assert (row["vector"], row["metadata"]) == ([1] * 784, {"n": 1})
        assert run.json(f"delete big --id 3 --id 4 {there}") == {"deleted": 2, "count": 199}
        run(f"compact big {there}")
        assert run.json(f"build big --dim 16 {there}")["dim"] == 16
        assert run(f"count big {there}").stdout == "199\n"
        assert "3 shards" in run(f"info big {there}").stdout
        assert "line 3" in run.error(f"build other bad.csv --shards 2 --roles *=vector {there}")
        assert not Path("other").exists()
        assert "not sharded" in run.error(f"info big/shard-0000 {there}")

    assert "does not work across shards" in run.error("export big out.csv")
    assert "--shards" in run.error("build other rows.npz --scheduler anywhere", 2)
