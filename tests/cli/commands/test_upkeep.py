from pathlib import Path

import jlindex


def rows_of(path):
    with jlindex.open(path) as index:
        return {row.id: (row.vector.tolist(), row.metadata) for row in index}


def test_compact_backup_and_check(run, built):
    run("""delete images --where '{"label": {"$ne": "Bag"}}'""")
    sizes = run.json("compact images")
    assert sizes["disk_bytes"] < sizes["disk_bytes_before"] / 3
    run("backup images copy")
    assert rows_of("copy") == rows_of("images")
    assert run.json("check copy") == run.json("count images")
    with max(Path("copy").glob("vectors*")).open("r+b") as file:
        file.write(b"damage")
    assert "vectors" in run.error("check copy")
