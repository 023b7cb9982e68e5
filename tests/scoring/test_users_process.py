"""The library leaves its user's process as it found it, and threads may call it at once."""

import builtins
import csv
import io
import logging
import os
import queue
import random
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from osud_env import OSUDEnv, Problem, read_values, wrappers
from osud_env._inspection.read_only import read_only
from osud_env.baselines import as_policy
from osud_env.benchmark import check_learner
from osud_env.scoring import score, score_critic, worst_case_ratio

PROBLEM = Problem(n=2, p=0.4)
OPEN = builtins.open
PATCHED = []  # copies of a wrapper share this list


def shared_objects():
    streams = sys.stdout, sys.stderr
    patched = [builtins.open, io.open, os.mkdir, logging.Logger.handle, threading.Thread.start]
    return [*streams, *(vars(it).get("write") for it in streams), warnings.filters, *patched]


def settings():
    drawn = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    torch = sys.modules.get("torch")
    of_torch = torch and (torch.get_rng_state().tolist(), torch.get_num_threads())
    return list(warnings.filters), sys.dont_write_bytecode, csv.field_size_limit(), drawn, of_torch


def assert_as_serial(calls):
    """Eight threads get the answers that one gets, and change nothing."""
    serial = [call() for call in calls]
    objects, before, interval = shared_objects(), settings(), sys.getswitchinterval()
    sys.setswitchinterval(1e-3)
    try:
        with ThreadPoolExecutor(8) as pool:
            assert list(pool.map(lambda call: call(), calls)) == serial
    finally:
        sys.setswitchinterval(interval)
    assert all(now is then for now, then in zip(shared_objects(), objects, strict=True))
    assert settings() == before


class Halving(gym.ObservationWrapper):
    def observation(self, row):
        return row / 2


class Chatty(Halving):
    def observation(self, row):
        print("seen")
        with open("seen.txt", "a") as file:  # noqa: PTH123
            file.write("seen")
        return row / 2


def every_way(policy, critic, view):
    return [
        partial(score, policy, PROBLEM, view=view, resolution=16),
        partial(score_critic, critic, policy, PROBLEM, view=view, resolution=16),
        lambda: worst_case_ratio(policy, Problem(n=2), view=view).ratio,
    ]


def test_eight_threads_score_at_once(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plain = partial(OSUDEnv, PROBLEM)
    views = [
        gym.wrappers.TransformObservation(plain(), lambda row: row / 2, None),
        gym.wrappers.TransformReward(Halving(plain()), lambda reward: 2 * reward),
        gym.wrappers.TransformAction(plain(), lambda action: 1 - action, None),
        gym.wrappers.vector.TransformObservation(gym.make_vec("OSUD-v0", 64), np.sqrt),
    ]
    calls = [every_way(lambda x: x[:, 1] <= 0.2, lambda x: x[:, 2] + 9, view) for view in views]
    on_quantiles = wrappers.QuantileOnly(plain())
    calls.append(every_way(lambda x: x[:, 0] > 0, lambda x: x[:, 1], on_quantiles))
    calls.append(every_way(lambda x: x[:, 0] > 1, lambda x: x[:, 2] + 9, Chatty(plain()))[:1] * 2)
    assert_as_serial([call for some in calls for call in some])
    print("still printing")
    assert (capsys.readouterr().out, list(tmp_path.iterdir())) == ("still printing\n", [])


def test_threads_share_a_module_that_is_in_training():
    torch = pytest.importorskip("torch")
    module = torch.nn.Sequential(torch.nn.Linear(3, 8), torch.nn.Dropout(), torch.nn.Linear(8, 2))
    sources = [module, as_policy(module, PROBLEM)] * 4
    drawing = partial(score, lambda x: torch.rand(len(x)) < 0.5, PROBLEM, method="regret", seed=0)
    calls = [partial(score, source, PROBLEM, resolution=64) for source in sources]
    assert_as_serial([drawing, *calls, drawing, partial(score_critic, module, module, PROBLEM)])
    assert all(layer.training for layer in module.modules())


def test_a_policy_may_call_others_in_threads_of_its_own(monkeypatch):
    monkeypatch.setattr("osud_env._policies.check._PATIENCE", 0.01)
    torch = pytest.importorskip("torch")
    member = as_policy(torch.nn.Linear(3, 2), PROBLEM)

    def in_a_thread(seen):
        answers = queue.Queue()
        threading.Thread(target=lambda: answers.put(member(seen)), daemon=True).start()
        return answers.get(timeout=10)  # a lock that this thread held would stop it for ever

    assert score(in_a_thread, PROBLEM, resolution=64) == score(member, PROBLEM, resolution=64)


def test_threads_read_files_and_build_problems_at_once(tmp_path):
    (file := tmp_path / "prices.csv").write_text("price\n" + "1.5\n2.5\n4.25\n" * 3000)
    shapes = iter(range(2, 99))
    building = [lambda: Problem(dist=f"gamma:a={next(shapes)}").n] * 8
    assert_as_serial([lambda: read_values(file).values.sum()] * 8 + building)


def test_a_check_up_gives_the_global_generators_back():
    def checked():
        return check_learner(lambda *_: lambda x: x[:, 0] > 0.6, probes="learns").passed

    assert_as_serial([checked, checked])
    random.random(), np.random.rand()  # noqa: NPY002
    before = settings()
    assert (checked(), settings()) == (True, before)


@pytest.mark.parametrize("writes", [False, True])
def test_open_is_patched_for_a_score_only_if_the_wrapper_writes(writes, tmp_path):
    class Watching(gym.ObservationWrapper):
        def observation(self, row):
            PATCHED.append(builtins.open is not OPEN)
            if writes:
                Path(tmp_path, "seen.txt").write_text("seen")
            return row

    policy = as_policy(lambda seen: seen[:, 0] > 1, PROBLEM, Watching(OSUDEnv(PROBLEM)))
    PATCHED.clear()
    score(policy, PROBLEM, resolution=16)
    assert (set(PATCHED), list(tmp_path.iterdir())) == ({writes}, [])


def test_other_threads_print_and_warn_during_a_trial(capsys):
    def speak(words):
        print(words)
        warnings.warn(words, stacklevel=1)

    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pool.submit(str).result()  # so that its thread is running
        with read_only():
            pool.submit(speak, "kept").result()
            speak("lost")
    assert (capsys.readouterr().out, [str(it.message) for it in caught]) == ("kept\n", ["kept"])
