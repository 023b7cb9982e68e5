"""Scoring changes none of a user's files, whatever their wrappers do."""

import contextlib
import gc
import logging
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from osud_env import OSUDEnv, Problem
from osud_env._inspection.read_only import read_only
from osud_env.scoring import score

PROBLEM = Problem(n=4)


def above_1(seen):
    return seen[:, 0] > 1


def contents(folder):
    gc.collect()
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.txt").write_text("three episodes")
    return tmp_path


class Saving(gym.Wrapper):
    def __init__(self, save, path):
        super().__init__(OSUDEnv(PROBLEM))
        self.save, self.path = save, path

    def step(self, action):
        result = self.env.step(action)
        if result[2]:
            self.save(self.path)
        return result


def append_a_line(path):
    with Path("log.txt").open("a") as file:
        file.write(Path(path).read_text())


def write_parquet(path):
    parquet.write_table(pa.table({"reward": [1.0]}), str(path))


@pytest.mark.parametrize(
    "save",
    [
        append_a_line,
        lambda path: Path(path).write_text("lost"),
        lambda _: np.save("episode.npy", np.ones(3)),
        lambda _: Path("episodes/new").mkdir(parents=True),
        lambda _: logging.getLogger("episodes").warning("ended"),
        lambda _: logging.getLogger("episodes").handle(logging.makeLogRecord({"levelno": 30})),
    ],
)
def test_a_wrapper_that_keeps_a_log_is_scored_and_writes_nothing(save, folder):
    handler = logging.FileHandler(folder / "log.txt")
    logging.getLogger("episodes").addHandler(handler)
    before = contents(folder)
    found = score(above_1, PROBLEM, view=Saving(save, folder / "log.txt"))
    logging.getLogger("episodes").removeHandler(handler)
    handler.close()
    assert (found, contents(folder)) == (score(above_1, PROBLEM), before)
    save(folder / "log.txt")  # and the user's own writes work again
    assert contents(folder) != before or "getLogger" in save.__code__.co_names


@pytest.mark.parametrize("path", [Path, str, lambda path: path.name])
@pytest.mark.parametrize(
    "save",
    [
        write_parquet,
        lambda _: write_parquet("episodes.parquet"),
        lambda _: threading.Thread(target=np.save, args=("episode.npy", 1)).start(),
        lambda _: Path("log.txt").unlink(),
        lambda _: shutil.move("log.txt", "old.txt"),
        lambda _: os.close(os.open("new.txt", os.O_CREAT | os.O_WRONLY)),
        lambda _: sqlite3.connect("new.db").execute("create table episodes (total)"),
        lambda _: subprocess.run([sys.executable, "-c", "open('new.txt', 'w')"]),
    ],
)
def test_any_other_change_is_stopped_and_refused(save, path, folder):
    before = contents(folder)
    with pytest.raises(ValueError, match=r"Cannot score through Saving.*without Saving"):
        score(above_1, PROBLEM, view=Saving(save, path(folder / "log.txt")))
    assert contents(folder) == before


def synced(path):
    with Path(path).open("a") as file:
        os.fsync(file.fileno())


def read_back(path):
    with Path(path).open("r+") as file:
        file.write(file.read() + " and one more")


@pytest.mark.parametrize(
    ("save", "name"),
    [
        (lambda path: np.savetxt(path, np.ones(3)), "log.txt"),
        (lambda _: np.savetxt("log.txt", np.ones(3)), "log.txt"),
        (lambda _: np.savetxt("new.txt", np.ones(3)), "new.txt"),
        (lambda _: np.savez("new.npz", np.ones(3)), "new.npz"),
        (synced, "log.txt"),
        (read_back, "log.txt"),
    ],
)
def test_a_write_that_cannot_be_thrown_away_is_named(save, name, folder):
    before = contents(folder)
    with pytest.raises(ValueError, match=f"Scoring changes no files.* tried to write: .*{name}"):
        score(above_1, PROBLEM, view=Saving(save, folder / "log.txt"))
    assert contents(folder) == before


class Noting(gym.ObservationWrapper):
    """Saves only a value far beyond any that its trial shows it."""

    def __init__(self, save):
        super().__init__(OSUDEnv(PROBLEM))
        self.save = save

    def observation(self, row):
        if row[0] > 60:
            self.save()
        return row


def log_twice():
    try:
        logging.getLogger("episodes").warning("huge")
    finally:
        logging.getLogger("episodes").warning("done")


def quietly():
    with contextlib.suppress(OSError):
        Path("log.txt").write_text("lost")


@pytest.mark.parametrize(
    "save",
    [
        quietly,
        lambda: np.save("episode.npy", np.ones(3)),
        lambda: logging.getLogger("episodes").warning("huge"),
        log_twice,
    ],
)
def test_a_write_that_the_trial_did_not_see_is_thrown_away_too(save, folder):
    handler = logging.FileHandler(folder / "log.txt")
    logging.getLogger("episodes").addHandler(handler)
    before = contents(folder)
    found = score(above_1, PROBLEM, view=Noting(save))
    with pytest.raises(ValueError, match=r"Cannot score through Noting.*os\.remove"):
        score(above_1, PROBLEM, view=Noting(lambda: Path("log.txt").unlink()))
    logging.getLogger("episodes").removeHandler(handler)
    handler.close()
    assert (found, contents(folder)) == (score(above_1, PROBLEM), before)


def save_a_tensor():
    with contextlib.suppress(Exception):
        sys.modules["torch"].save([1], "log.txt")
    sys.modules["torch"].save([2], "log.txt")


def save_whatever_happens():
    try:
        sys.modules["torch"].save([1], "log.txt")
    finally:
        sys.modules["torch"].save([2], "log.txt")


@pytest.mark.parametrize(
    "save",
    [
        save_a_tensor,
        save_whatever_happens,
        lambda: write_parquet("log.txt"),
        lambda: threading.Thread(target=np.save, args=("episode.npy", 1)).start(),
    ],
)
def test_nor_does_a_writer_that_the_hook_cannot_see_get_through(save, folder):
    if save in (save_a_tensor, save_whatever_happens):
        pytest.importorskip("torch")
    before, tracer = contents(folder), sys.gettrace()
    with pytest.raises(ValueError, match=r"Cannot score through Noting.*tried to write"):
        score(above_1, PROBLEM, view=Noting(save))
    assert (contents(folder), sys.gettrace()) == (before, tracer)


def test_a_wrapper_may_read_its_own_file_while_it_is_applied(folder):
    class Dividing(gym.ObservationWrapper):
        def observation(self, row):
            try:
                return row / len(self.path.read_text())
            except OSError:
                return row

    env = Dividing(OSUDEnv(PROBLEM))
    env.path = folder / "log.txt"
    found = score(lambda seen: seen[:, 0] > 1 / 14, PROBLEM, view=env, resolution=16)
    assert found.value == pytest.approx(score(above_1, PROBLEM).value)


def test_a_file_that_is_open_outside_the_wrapper_is_refused(folder):
    class Logging(gym.Wrapper):
        def step(self, action):
            print(action, file=log, flush=True)
            return self.env.step(action)

    before = contents(folder)
    with Path("log.txt").open("a") as log, pytest.raises(ValueError, match="uses 'log'"):
        score(above_1, PROBLEM, view=Logging(OSUDEnv(PROBLEM)))
    assert contents(folder) == before


def test_nor_does_a_copy_write_while_it_is_applied_or_when_it_is_thrown_away(folder):
    class Halving(gym.ObservationWrapper):
        def observation(self, row):
            Path("last.txt").write_text("seen")
            return row / 2

        def __del__(self):
            (folder / "closed.txt").touch()

    env, before = Halving(OSUDEnv(PROBLEM)), contents(folder)
    found = score(lambda seen: seen[:, 0] > 0.5, PROBLEM, view=env, resolution=16)
    assert found.value == pytest.approx(score(above_1, PROBLEM).value)
    assert contents(folder) == before


def test_nor_does_a_helper_that_saves_when_it_is_thrown_away(folder):
    class Recorder:
        def __del__(self):
            (folder / "recorded.txt").touch()

    env, before = Saving(lambda _: None, Recorder()), contents(folder)
    assert (score(above_1, PROBLEM, view=env), contents(folder)) == (
        score(above_1, PROBLEM),
        before,
    )


def test_the_scripts_own_env_is_not_taken_for_the_wrappers(folder, monkeypatch):
    with Path("log.txt").open("a") as log:
        monkeypatch.setitem(globals(), "env", log)  # the name that `self.env` has too
        assert score(above_1, PROBLEM, view=Saving(str, None)) == score(above_1, PROBLEM)


def test_other_threads_go_on_writing(folder):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(str).result()  # so that its thread is running
        with read_only():
            pool.submit(Path("other.txt").write_text, "kept").result()
            Path("mine.txt").write_text("lost")
    assert (Path("other.txt").read_text(), Path("mine.txt").exists()) == ("kept", False)


def test_minaris_collector_is_passed_over_even_inside_an_unknown_wrapper(folder):
    """A stand-in of that name. `make trials` does the same with Minari itself."""

    def step(self, action):
        raise AssertionError("a copy of the collector played")

    kind = type("DataCollector", (gym.Wrapper,), {"step": step, "__module__": "minari.collector"})
    env = gym.wrappers.TransformObservation(kind(OSUDEnv(PROBLEM)), lambda row: 2 * row, None)
    assert score(lambda seen: seen[:, 0] > 2, PROBLEM, view=env) == score(above_1, PROBLEM)
