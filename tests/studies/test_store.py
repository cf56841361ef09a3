import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from epitheory import studies
from epitheory.studies import store as store_module
from epitheory.studies.store import Store
from epitheory.studies.tasks import Outcome
from tests.studies.helpers import study

HERE = Path(__file__).parent


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def newer_store(path):
    shutil.copy(HERE / "format1.db", path)
    execute(path, "PRAGMA user_version = 2")


def test_the_store_of_format_1_still_opens(tmp_path):
    shutil.copy(HERE / "format1.db", tmp_path)
    table = studies.results_so_far(HERE / "format1.toml", tmp_path / "format1.db")

    regular = table.sel(network="random_regular")
    assert (regular.status == "done").all()
    assert (regular.version == "0.1.0").all()
    assert regular.rate.sel(by="qmf").values == pytest.approx([0.25, 0.25])
    assert (regular.rate_error.sel(by="simulation") > 0).all()
    assert (table.status.sel(network="networkx.path_graph") == "failed").all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (newer_store, "format 2.*Upgrade"),
        (lambda path: path.write_text("source,target\n1,2\n"), "not an epitheory store"),
        (lambda path: path.write_bytes(b"\n"), "not an epitheory store"),
        (lambda path: execute(path, "CREATE TABLE tasks (x)"), "not an epitheory store"),
        (lambda path: execute(path, "PRAGMA journal_mode=WAL; CREATE TABLE t (x)"), "not an epi"),
        (lambda path: path.write_bytes((HERE / "format1.db").read_bytes()[:5000]), "damaged"),
    ],
)
def test_what_is_not_our_store_is_refused_untouched(tmp_path, make, message):
    make(path := tmp_path / "file")
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        studies.sweep(study(), path, workers=1)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_an_empty_file_becomes_a_store_that_is_one_file_of_text_and_numbers(tmp_path):
    (path := tmp_path / "a ?#%é.db").touch()
    studies.sweep(study(keep_arrays=True), path, workers=1)

    assert list(tmp_path.iterdir()) == [path]
    with closing(sqlite3.connect(path)) as connection:
        rows = connection.execute("SELECT * FROM tasks").fetchall()
    assert {type(cell) for row in rows for cell in row} == {str, float, type(None)}


def test_a_result_is_never_replaced_by_another_runs_failure(tmp_path):
    result = Outcome("key", "1", 0.0, summary="{}")
    with Store(tmp_path / "s", write=True) as one, Store(tmp_path / "s", write=True) as other:
        other.save(Outcome("key", "1", 0.0, error="early"))
        one.save(result)
        other.save(Outcome("key", "1", 0.0, error="late"))
        assert other.outcomes(["key"]) == {"key": result}


def test_a_costly_result_waits_for_room_on_the_disk(tmp_path, monkeypatch):
    big = Outcome("key", "1", seconds=600.0, summary="x" * 50_000)
    with Store(tmp_path / "s", write=True) as store:
        store._execute("PRAGMA max_page_count = 4")  # SQLite then reports a full disk
        with pytest.raises(OSError, match="disk is full"):
            store.save(big._replace(seconds=0.0))
        make_room = "PRAGMA max_page_count = 1000"
        monkeypatch.setattr(store_module.time, "sleep", lambda _: store._execute(make_room))
        store.save(big)
        assert store.outcomes(["key"]) == {"key": big}


@pytest.mark.parametrize("shared_disk", [False, True])
def test_writers_that_start_together_lose_nothing(tmp_path, monkeypatch, shared_disk):
    monkeypatch.setattr(store_module, "_is_on_shared_disk", lambda _: shared_disk)
    keys, start = [str(number) for number in range(24)], threading.Barrier(3)

    def write(some):
        start.wait()
        with Store(tmp_path / "s", write=True) as store:
            for key in some:
                store.save(Outcome(key, "1", 0.0, summary="{}"))

    threads = [threading.Thread(target=write, args=(keys[first::3],)) for first in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    with Store(tmp_path / "s") as store:
        assert store.finished(keys, with_arrays=False) == set(keys)


def test_a_network_file_system_is_told_by_its_innermost_mount():
    kinds = {"/": "ext4", "/home": "nfs4", "/home/fast": "xfs"}
    paths = ["/home/a/s.db", "/home/fast/s.db", "/homely/s.db"]
    assert [store_module._is_shared(kinds, Path(path)) for path in paths] == [True, False, False]
