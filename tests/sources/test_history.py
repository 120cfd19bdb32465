"""Whatever happens to a folder and its syncs, the index ends as a new one would, keys intact."""

import itertools
import multiprocessing
import os
import random
import signal

import pytest

import jlindex
from jlindex.sources.storing import Storer
from jlindex.store.store import Store
from jlindex.store.transaction import Transaction
from tests.sources.tools import Letters, save, write

ROUNDS = 12
# A process is killed on entering one of these. Only the last comes after the commit.
STEPS = [
    (Letters, "encode"),
    (Transaction, "add"),
    (Storer, "_remove_replaced"),
    (Storer, "_remember"),
    (Transaction, "prepare"),
    (Store, "_publish"),
]


class Folder:
    """Files of numbered sections, and the keys that their rows must have."""

    def __init__(self, path, rng):
        self.path, self.rng = path, rng
        self.numbers = itertools.count()
        self.files = {}  # by name: its sections' numbers
        self.owners = {}  # by name: a key that was saved on all the file's rows
        self.stars = set()  # the sections on whose row alone a key was saved
        self.texts = {}

    def change(self):
        """Each file is changed at most once, as between two syncs nothing else could be traced."""
        rng, names = self.rng, sorted(self.files)
        rng.shuffle(names)
        actions = [self.insert, self.reword, self.cut, self.rename, self.remove, self.swap]
        while len(names) > 2 and rng.random() < 0.8:
            for action in rng.choice([*([each] for each in actions), [self.insert, self.rename]]):
                action(names[-1], names[-2])
            del names[-2:]
        for _ in range(rng.randint(0, 2) if self.files else 8):
            self.files[self.new_name()] = [self.new_section() for _ in range(rng.randint(2, 5))]
        for name, numbers in self.files.items():
            text = "".join(f"## Part {n}\n\n{self.texts[n]}\n\n" for n in numbers)
            if not (self.path / name).exists() or (self.path / name).read_text() != text:
                write(self.path, {name: text})

    def new_name(self):
        return f"{self.rng.choice(['', 'a/', 'a/b/', 'c/'])}{next(self.numbers)}.md"

    def new_section(self):
        number = next(self.numbers)
        self.texts[number] = " ".join(f"w{self.rng.randrange(999)}" for _ in range(12))
        return number

    def insert(self, name, _):
        self.files[name].insert(self.rng.randint(0, len(self.files[name])), self.new_section())

    def reword(self, name, _):
        self.texts[self.rng.choice(self.files[name])] += " and more"

    def cut(self, name, _):
        if len(self.files[name]) > 2:
            self.files[name].remove(self.rng.choice(self.files[name]))

    def rename(self, name, _):
        new = self.new_name()
        self.files[new], self.owners[new] = self.files.pop(name), self.owners.pop(name, None)
        os.renames(self.path / name, self.path / new)

    def remove(self, name, _):
        del self.files[name]
        (self.path / name).unlink()

    def swap(self, one, other):
        for table in (self.files, self.owners):
            table[one], table[other] = table.get(other), table.get(one)

    def save_keys(self, index):
        name = self.rng.choice(sorted(self.files))
        self.owners[name] = next(self.numbers)
        save(index, index.ids(where={"source": name}), owner=self.owners[name])
        name = self.rng.choice(sorted(self.files))
        at = self.rng.randrange(len(self.files[name]))
        self.stars.add(self.files[name][at])
        save(index, [f"docs/{name}#{at + 1}"], star=self.files[name][at])

    def with_keys(self, rows):
        for name, numbers in self.files.items():
            for at, number in enumerate(numbers, 1):
                keys = {"owner": self.owners.get(name), "star": number in self.stars and number}
                rows[f"docs/{name}#{at}"][0].update({k: v for k, v in keys.items() if v})
        return rows


def rows_of(index):
    return {record.id: (record.metadata, record.vector.tolist()) for record in index}


def sync_until_killed(path, owner, method):
    with jlindex.open(path, encoder=Letters()) as index:
        setattr(owner, method, lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL))
        index.sync()


@pytest.mark.parametrize("seed", range(int(os.environ.get("JLINDEX_SEEDS", 4))))
@pytest.mark.filterwarnings("ignore:.*fork")
def test_an_index_ends_as_a_new_one_would_with_its_saved_keys(tmp_path, docs, seed):
    rng = random.Random(seed)
    folder, path = Folder(docs, rng), tmp_path / "index"
    next(folder.numbers)  # 0 would be taken for no key
    with jlindex.create(path, encoder=Letters()) as index:
        index.sync(docs)
    before, kills = {}, 0
    for _ in range(ROUNDS):
        folder.change()
        with jlindex.create(encoder=Letters()) as fresh:
            fresh.sync(docs)
            expected = folder.with_keys(rows_of(fresh))
        step = rng.choice([*STEPS, None, None])
        if step is not None:
            fork = multiprocessing.get_context("fork")
            child = fork.Process(target=sync_until_killed, args=(path, *step))
            child.start()
            child.join()
            was_killed = child.exitcode == -signal.SIGKILL
            assert was_killed or child.exitcode == 0
            kills += was_killed
        with jlindex.open(path, encoder=Letters()) as index:
            if step is not None:
                assert rows_of(index) == (before if was_killed and step != STEPS[-1] else expected)
            known = {metadata["text"] for metadata, _ in rows_of(index).values()}
            encoded = index.sync().encoded
            assert rows_of(index) == expected
            assert encoded == sum(
                metadata["text"] not in known for metadata, _ in expected.values()
            )
            folder.save_keys(index)
            if rng.random() < 0.2:
                index.compact()
            index.check()
            before = rows_of(index)
    assert kills
