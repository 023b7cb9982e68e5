import errno
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

pytest.importorskip("stable_baselines3")

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from osud_env import Problem
from osud_env._progress import listening
from osud_env.agents import applied_rules, load_run, resume, train
from osud_env.agents._runs.run import read_checkpoint
from osud_env.agents._sb3 import checkpoints, training
from osud_env.agents._sb3.models import build_model
from osud_env.benchmark import write_run_report
from osud_env.scoring import score

SHORT = Problem(n=12, p=0.5)
TINY = {"steps": 20_480, "num_envs": 256, "evaluations": 4}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return train(SHORT, out=tmp_path_factory.mktemp("run"), **TINY)


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished.folder, tmp_path / "copy")


def test_a_run_loads_whole_and_without_unpickling(finished, folder, monkeypatch):
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.setattr(pickle, name, pytest.fail)
    run = load_run(folder)
    assert (run.problem, run.recipe, run.curve, run.finished) == (
        SHORT,
        finished.recipe,
        finished.curve,
        True,
    )
    assert score(run.agent, SHORT) == score(finished.agent, SHORT)


def test_tensorboard_has_the_exact_ratio(finished):
    logged = EventAccumulator(str(finished.folder / "tensorboard")).Reload().Scalars("exact/ratio")
    assert [event.step for event in logged] == [point["steps"] for point in finished.curve]
    assert logged[-1].value == pytest.approx(score(finished.agent, SHORT).ratio)


def test_a_run_is_never_overwritten(folder):
    with pytest.raises(ValueError, match="holds a run already"):
        train(SHORT, out=folder, **TINY)
    before = (folder / "run.json").read_bytes()
    assert resume(folder).finished
    assert (folder / "run.json").read_bytes() == before


@pytest.mark.parametrize("name", ["run.json", "weights.npz"])
@pytest.mark.parametrize(
    "harm",
    [
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda data: b"{}",
        lambda data: data[:300] + b"\1" * 9 + data[309:],
    ],
)
def test_damage_gets_a_message(folder, name, harm):
    (folder / name).write_bytes(harm((folder / name).read_bytes()))
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        load_run(folder)


def test_the_checkpoint_restores_lost_weights(finished, folder):
    (folder / "weights.npz").unlink()
    assert score(resume(folder).agent, SHORT) == score(finished.agent, SHORT)
    assert load_run(folder).steps == finished.steps


def test_a_newer_format_gets_a_message(folder):
    (folder / "run.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        load_run(folder)


@pytest.mark.parametrize(
    ("recipe", "settings"),
    [
        ("ppo-robust", {"n_steps": 8}),
        ("ppo", {}),
        ("a2c", {}),
        ("dqn", {"learning_starts": 512}),
        ("sac", {"learning_starts": 512, "ent_coef": "auto"}),
    ],
)
def test_ctrl_c_saves_and_resuming_continues_everything(recipe, settings, tmp_path, monkeypatch):
    def interrupt(task, share):
        if task == "Training" and 0.5 <= share < 1:
            signal.raise_signal(signal.SIGINT)

    with (
        listening(interrupt),
        pytest.raises(KeyboardInterrupt, match=r"Saved at step 10,240.*--resume"),
    ):
        train(SHORT, recipe, out=tmp_path, **TINY, **settings)
    stopped, (state, arrays) = load_run(tmp_path), read_checkpoint(tmp_path / "checkpoint.npz")
    assert (stopped.steps, stopped.finished) == (10_240, False)
    assert any("optimizer" in key for key in arrays)
    assert ("replay/rewards" in arrays) == (recipe in ("dqn", "sac"))

    learn = training._learn

    def check_start(setup, model, *rest):
        np.testing.assert_equal(checkpoints.capture(model)[1], arrays)
        assert checkpoints.capture(model)[0]["counters"] == state["counters"]
        assert model.get_env()._seeds != build_model(setup).get_env()._seeds  # new episodes
        return learn(setup, model, *rest)

    monkeypatch.setattr(training, "_learn", check_start)
    run = resume(tmp_path)
    assert run.steps == 20_480
    assert run.curve[: len(stopped.curve)] == stopped.curve
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("train/learning_rate")
    for event in logged:
        assert event.value == pytest.approx(
            run.recipe.learning_rate * (1 - event.step / 20_480), abs=1e-9
        )


def test_a_full_disk_leaves_the_last_checkpoint_whole(folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill(task, share):
        monkeypatch.setattr(os, "fsync", full)

    before = (folder / "checkpoint.npz").read_bytes()
    with listening(fill), pytest.raises(OSError, match=r"checkpoint\.npz"):
        resume(folder, steps=40_960)
    monkeypatch.undo()
    assert (folder / "checkpoint.npz").read_bytes() == before
    assert not list(folder.glob(".*partial"))
    assert resume(folder).steps == 40_960


@pytest.mark.long
def test_a_killed_run_goes_on_from_its_checkpoint(tmp_path):
    command = [
        sys.executable,
        "-m",
        "osud_env",
        "train",
        "--n",
        "12",
        "--p",
        "0.5",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen([*command, "--steps", "1000000"], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (
            (tmp_path / "checkpoint.npz").exists() and load_run(tmp_path).steps
        ):
            time.sleep(0.05)
        process.kill()
    assert 0 < load_run(tmp_path).steps < 1_000_000
    assert score(resume(tmp_path).agent, SHORT).of_optimal > 0.99


def test_a_run_keeps_its_rules_and_its_report_names_them(finished, folder):
    run = load_run(folder)
    assert applied_rules(run.recipe) == applied_rules(finished.recipe)
    page = write_run_report(run, folder).read_text()
    assert 'n_epochs</td><td class="text">2</td><td class="text">There are few rollouts' in page

    record = json.loads((folder / "run.json").read_text())
    del record["rules"]  # as in the runs of earlier releases
    (folder / "run.json").write_text(json.dumps(record))
    assert "few rollouts" not in write_run_report(load_run(folder), folder).read_text()


@pytest.mark.parametrize("rules", [None, "x", [1], [{}], [{"name": 1, "reason": 1, "settings": 1}]])
def test_damaged_rules_cost_nothing_else(rules, finished, folder):
    record = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(record | {"rules": rules}))
    recipe = load_run(folder).recipe
    assert (recipe, applied_rules(recipe)) == (finished.recipe, [])
