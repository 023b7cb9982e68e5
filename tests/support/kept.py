"""What users keep outside runs: environments' specs as JSON, and pickled problems."""

import json
import pickle
from pathlib import Path

import gymnasium as gym
import release
from scipy import stats

from osud_env import Problem, __version__, wrappers
from osud_env.baselines import clairvoyant_value, make_policy
from osud_env.scoring import score


def remade(spec):
    """The environment that a spec's JSON describes."""
    spec = gym.envs.registration.EnvSpec.from_json(spec)
    return gym.make_vec(spec) if "num_envs" in spec.kwargs else gym.make(spec)


def figures(problem):
    """Numbers that read every part of a problem."""
    policies = (make_policy(name, problem) for name in ("dp", "random"))
    values = [clairvoyant_value(problem) or 0, *(score(each, problem).value for each in policies)]
    return [*values, *release.play(gym.make("OSUD-v0", problem=problem), 4).ravel().tolist()]


def _problems():
    Path("values.csv").write_text("price\n20\n20\n125.5\n")
    found = {
        "default": Problem(),
        "file": Problem(6, 0.3, 0.5, "file:values.csv#price"),
        "scipy": Problem(6, dist=stats.uniform(1, 2), objective="max"),
        "non-iid": Problem(dists=["poisson:mu=2", [1, 1, 4], "uniform"]),
        "wear": Problem(6, dist=[1, 3], p_by_accepts=[0.1, 0.5]),
        "risk-by-step": Problem(dist=[1, 3], p_by_step=[0, 1, 0.5]),
        "penalty": Problem(6, dist=[1, 3], penalty=1, penalty_rate=0.5),
    }
    if __version__ != "0.1.0":
        found["repair"] = Problem(6, dist=[1, 3], downtime=1)
        found["unknown"] = Problem(6, p_prior=2, scale_prior=3)
    return found


def _environments():
    found = {name: gym.make(name) for name in gym.registry if name.startswith("OSUD")}
    for name in wrappers.vector.__all__:
        found[name] = getattr(wrappers, name)(gym.make("OSUD-v0"))
    inside = wrappers.ExpectedReward(gym.make("OSUD-v0", n=9, dist="gamma:a=2"))
    found["several"] = wrappers.ScaledReward(wrappers.ThresholdAction(inside, 2, 1.5), 4.0)
    found["vector"] = gym.make_vec("OSUD-Wear-v0", 2)
    if __version__ != "0.1.0":
        found |= {name: gym.make("OSUD-v0", problem=each) for name, each in _problems().items()}
        options = {"view": "features", "expected_reward": True, "scaled_reward": True}
        found["ready"] = gym.make("OSUD-v0", dist="file:values.csv#price", **options)
        found["ready-vector"] = gym.make_vec("OSUD-v0", 2, autoreset_mode="SameStep", **options)
    return found


def record(folder):
    (folder / "problems").mkdir()
    problems = {}
    for name, problem in _problems().items():
        problems[name] = {"fields": problem.to_dict(), "figures": figures(problem)}
        # After its use, as users do, so that it holds whatever it has cached.
        (folder / "problems" / f"{name}.pickle").write_bytes(pickle.dumps(problem))
    release.write_lines(folder / "problems.json", problems)
    specs = {
        name: {"spec": json.loads(env.spec.to_json()), "play": release.play(env, 6).tolist()}
        for name, env in _environments().items()
    }
    release.write_lines(folder / "specs.json", specs)
