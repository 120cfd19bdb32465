import pickle
import subprocess
import sys

import pytest

from jlindex.batches import BatchSource, Layout
from jlindex.errors import InputError, NotFoundError
from jlindex.readers import read


def test_a_folder_is_read_in_natural_order(save, load, tmp_path):
    for number in (10, 2, 1):
        save(f"parts/part-{number}.csv", f"id,a,b\n{number},{number},0\n")
    for name in ("_SUCCESS", "README.txt", ".part-1.csv.crc", "notes.md"):
        save(f"parts/{name}", "not data")
    save("parts/part-3.csv", "id,a,b\n")
    found = load(tmp_path / "parts")
    assert (found.ids, found.dataset.count) == ([1, 2, 10], 3)
    assert found.dataset.preview(2).vectors.tolist() == [[1, 0], [2, 0]]
    assert load(found.dataset).vectors == found.vectors
    assert isinstance(found.dataset, BatchSource)


def test_unlike_parts_are_refused(save, load, tmp_path):
    save("parts/1.csv", "a,b\n1,2\n")
    save("parts/2.csv", "c,d\n1,2\n")
    save("parts/3.jsonl", "[5, 6]\n")
    with pytest.raises(InputError, match=r"csv and jsonl.*`format`"):
        read(tmp_path / "parts")
    with pytest.raises(InputError, match="parts must be alike"):
        read(tmp_path / "parts", format="csv")
    assert load(tmp_path / "parts", format="jsonl").vectors == [[5, 6]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delimeter": ";"}, "did you mean 'delimiter'"),
        ({"format": "parqet"}, "did you mean 'parquet'"),
        ({"roles": {"lable": "id"}}, "did you mean 'label'"),
        ({"roles": {"label": "ignore"}}, "did you mean 'ignored'"),
        ({"roles": {"*": "id"}}, "only one column"),
        ({"encoding": "klingon"}, "`encoding` must be"),
        ({"header": 9}, "`header`"),
        ({"layout": Layout(3)}, "2 values each, but 3"),
    ],
)
def test_wrong_options(save, options, message):
    with pytest.raises(InputError, match=message):
        read(save("a.csv", "label,a,b\n1,2,3\n"), **options)


def test_files_that_cannot_be_read(save, load, tmp_path):
    with pytest.raises(NotFoundError, match="gone"):
        read(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="empty"):
        read(save("a.npy", ""))
    with pytest.raises(InputError, match="pickle"):
        read(save("a.pkl", pickle.dumps([1.0] * 9, 4)))
    with pytest.raises(InputError, match="binary data"):
        read(save("a.dat", bytes(range(16)) * 20))
    with pytest.raises(InputError, match="every row is bad"):
        load(save("a.csv", "a,b\n1,inf\n"), skip_bad=True)


def test_file_libraries_load_only_when_needed():
    code = (
        "import sys, jlindex.readers, jlindex.writers;print({'pyarrow', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
