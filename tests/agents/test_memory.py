"""Agents with a memory of their own are stored, resumed and exported like any other."""

import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from cases import ROOT, UNKNOWN, assert_covers, assert_mean, long_but, variant

sb3 = pytest.importorskip("stable_baselines3")

from sb3_contrib import RecurrentPPO
from stable_baselines3.common.vec_env import VecFrameStack

from osud_env import Problem
from osud_env.agents import OSUDVecEnv, export_sb3, load_pretrained, load_run, resume, train
from osud_env.baselines import make_policy
from osud_env.scoring import score

HIDDEN = Problem(10, 0.4, scale_prior=1.5)
REGRET = {"method": "regret", "seed": 0}


@pytest.mark.parametrize("name", long_but(["recurrent-ppo", "ppo-frames"], "ppo-frames"))
def test_a_run_is_stored_resumed_and_exported(name, tmp_path, monkeypatch):
    monkeypatch.setattr("osud_env._policies.check._DRAWN_ROWS", 0)  # SB3's LSTM is slow row by row
    first = train(HIDDEN, name, view="blind", steps=4000, evaluations=1, out=tmp_path / "run")
    run = resume(first.folder, steps=8000)
    found = score(run.agent, HIDDEN, **REGRET)
    assert run.curve[:2] == first.curve
    assert run.curve[-1]["value"] > run.curve[0]["value"]

    export_sb3(run, tmp_path / "agent.zip")
    env = OSUDVecEnv(HIDDEN, view="blind")
    if name == "ppo-frames":
        model, env = sb3.PPO.load(tmp_path / "agent.zip"), VecFrameStack(env, run.recipe.frames)
    else:
        model = RecurrentPPO.load(tmp_path / "agent.zip")
    assert score(model, HIDDEN, view=env, **REGRET).value == pytest.approx(found.value, rel=1e-4)
    drawn = score(model, HIDDEN, view=env, greedy=False, **REGRET)
    assert_covers(score(run.agent, HIDDEN, greedy=False, **REGRET), drawn.value)

    for function in ("load", "loads", "Unpickler"):
        monkeypatch.setattr(pickle, function, pytest.fail)
    assert score(load_run(run.folder).agent, HIDDEN, **REGRET) == found


@pytest.mark.long
@pytest.mark.parametrize("name", ["recurrent-ppo", "ppo-frames"])
def test_a_resumed_run_learns_to_use_its_memory(name, tmp_path):
    first = train(HIDDEN, name, view="blind", steps=20_000, evaluations=1, out=tmp_path / "run")
    found = score(resume(first.folder, steps=100_000).agent, HIDDEN, **REGRET)
    assert found.interval[0] > score(make_policy("forgetful", HIDDEN), HIDDEN).value


@pytest.mark.long
@pytest.mark.parametrize("name", ["recurrent-ppo", "ppo-frames", "ppo"])
@pytest.mark.parametrize(
    "problem", [variant("repair"), variant("max"), UNKNOWN["unknown-scale+unknown-risk"]], ids=str
)
def test_other_variants_are_learned(problem, name):
    run = train(problem, name, steps=30_000, evaluations=0)
    assert score(run.agent, problem, **REGRET).of_optimal > 0.93


def test_predict_carries_the_state_through_real_episodes():
    run = load_pretrained("OSUD-Memory-v0")
    envs = gym.make_vec("OSUD-Unknown-v0", 4000)
    seen, state, totals, is_live = envs.reset(seed=0)[0], None, 0.0, np.ones(4000, bool)
    while is_live.any():
        actions, state = run.agent.predict(seen, state)
        seen, rewards, ended, _, _ = envs.step(actions)
        totals, is_live = totals + rewards * is_live, is_live & ~ended
    assert_mean(totals, score(run.agent, run.problem, **REGRET).value)
    with pytest.raises(ValueError, match="needs its state"):
        run.agent.predict([1.0, 0.5, 0.5, 1.0])
    with pytest.raises(ValueError, match="has memory"):
        run.agent(np.ones((1, 4)))


def test_the_recurrent_agent_needs_no_torch():
    script = (
        "import sys; from osud_env.agents import load_pretrained;"
        "from osud_env.scoring import score;"
        "run = load_pretrained('OSUD-Memory-v0'); score(run.agent, run.problem, episodes=9);"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


@pytest.mark.long
def test_the_memory_id_trains_through_its_view_and_leaks_nothing(osud):
    result = osud("train", "--env", "OSUD-Memory-v0", "--steps", 300_000, "--json")
    assert "blind view" in result.err
    assert "recurrent-ppo" in result.err
    assert 0.85 < result.json["policies"]["learned"]["of_optimal"] < 0.91
