"""What a release promises, read through public names alone.

The tests in tests/release compare today's library with these readings of each release. To record
a new release, run this file with that release installed:

    python tests/support/release.py tests/release/VERSION
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from osud_env import wrappers
from osud_env.cli import main

MODULES = ["", ".wrappers", ".wrappers.vector", ".baselines", ".scoring", ".benchmark", ".cli"]
MODULES = [f"osud_env{name}" for name in [*MODULES, ".agents", ".functional"]]
RELEASES = sorted(path.parent for path in Path(__file__).parents[1].glob("release/*/names.json"))

SMALL = "--n 6 --p 0.4 --steps 4096 --set num_envs=32 --set hidden=[8,8] --set evaluations=2"
REPLAY = "--set buffer_size=1024 --set learning_starts=256 --set batch_size=64"
RUNS = {
    "ppo-file": f"{SMALL} --steps 30000 --set learning_rate=0.02 --data prices.csv --column price",
    "dqn": f"{SMALL} {REPLAY} --algo dqn --steps 30000 --set target_update_interval=500",
    "sac": f"{SMALL} {REPLAY} --algo sac --set decisions=3 --set ent_coef=auto",
    "robust": f"{SMALL} --robust --set batch_size=128",
    "a2c-repair": f"{SMALL} --algo a2c --downtime 1 --penalty 0.5",
    "recurrent": f"{SMALL} --env OSUD-Memory-v0 --algo recurrent-ppo --set lstm_size=4",
    "ranks": f"{SMALL} --samples 2",
    "stacked": f"{SMALL} --env OSUD-Memory-v0 --algo ppo-frames --set frames=3",
}
_MODES = ("NextStep", "SameStep", "Disabled")
STOPPED = "--env OSUD-Wear-v0 --n 6 --steps 60000 --set num_envs=32 --set hidden=[8,8]"

# Each command's JSON, and the files of JSON or CSV that it leaves.
COMMANDS = {
    "solve": ("solve --n 5", []),
    "solve-simulated": ("solve --n 5 --dist discrete:1=1 --method simulate --episodes 9", []),
    "train": (f"train {SMALL} --out run", ["run/run.json", "run/results.json"]),
    "evaluate": ("evaluate robust", []),
    "render": ("render --n 3", []),
    "benchmark": (
        "benchmark --n 50 --agent dp --agent OSUD-v0 --workers 0 --out sweep",
        ["sweep/results.json", "sweep/results.csv"],
    ),
    "reproduce": ("reproduce", []),
    "solve-capped": ("solve --n 5 --max-disruptions 0.2 --rule rule.csv", ["rule.csv"]),
    "solve-unknown": ("solve --n 5 --scale-prior 2", []),
    "backtest": (
        "backtest --n 5 --data history.csv --column price --order-by day --out replay",
        ["replay/backtest.json"],
    ),
    "benchmark-learning": (
        "benchmark --suite learning --task ties --agent plug-in --steps 300 --seeds 1 --workers 0 "
        "--out learning",
        ["learning/results.json", "learning/results.csv"],
    ),
    "benchmark-budget": ("benchmark --sweep budget.toml --workers 0 --out budget", []),
    "backtest-rule": (
        "backtest --n 5 --data history.csv --order-by day --last 28 --rule next.csv",
        ["next.csv"],
    ),
    "solve-wear": ("solve --n 5 --p-by-accepts 0.1,0.5 --rule wear.csv", ["wear.csv"]),
    "solve-repair": ("solve --n 5 --downtime 1", []),
    "solve-ranks": ("solve --n 5 --samples 2 --rule ranks.csv", ["ranks.csv"]),
    "solve-spread": ("solve --n 5 --spread --cvar 0.5 --rule total.csv", ["total.csv"]),
    "evaluate-believed": ("evaluate robust --dist discrete:1=0.5,3=0.5", []),
    "check": (
        "check --agent averaging:learner --steps 200 --workers 0 --out checkup",
        ["checkup/check.json"],
    ),
}
SWEEP = 'agents = ["averaging:learner"]\nseeds = 1\nbudget = 200\n[grid]\nn = [2]\n'
# Its threshold follows all that it is shown and paid, so its scores hold the probes' episodes too.
LEARNER = """
def learner(make_env, seed):
    env, total, count = make_env(), 0.0, 1
    yield lambda seen: seen[:, 0] > total / count
    seen = env.reset()[0]
    while True:
        seen, reward, ended, cut, _ = env.step(int(seen[1] < 0.4))
        total, count = total + min(abs(reward), 2) + cut + float(seen[0]), count + 1
        seen = env.reset()[0] if ended or cut else seen
"""
HISTORY = "day,price\n" + "".join(f"2024-03-{day:02},{day * 7 % 11}\n" for day in range(1, 31))


def having(name):
    """The releases that have this file or folder. An earlier one lacked the feature."""
    return [folder for folder in RELEASES if (folder / name).exists()]


def recorded(name):
    """A test's parameters for each entry of this file of each release."""
    return [
        pytest.param(folder, key, value, id=f"{folder.name}-{key}")
        for folder in having(name)
        for key, value in json.loads((folder / name).read_text()).items()
    ]


def parameters(function):
    """[name, kind, default] for each, or None for something that has no signature."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def names(module_name):
    """Each exported name with its parameters, and the same for what our classes define."""
    module, found = importlib.import_module(module_name), {}
    for name in module.__all__:
        thing = getattr(module, name)
        found[name] = parameters(thing)
        if not inspect.isclass(thing):
            continue
        if name in (
            "Distribution",
            "ReturnDistribution",
        ):  # each constructor is documented as not public
            found[name] = None
        ours = [base for base in thing.__mro__ if base.__module__.startswith("osud_env")]
        members = {key for base in ours for key in vars(base) if not key.startswith("_")}
        if dataclasses.is_dataclass(thing):
            members |= {field.name for field in dataclasses.fields(thing)}
        for key in sorted(members):
            member = getattr(thing, key, None)
            found[f"{name}.{key}"] = parameters(member) if inspect.isroutine(member) else None
    return found


def printed(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        try:
            main(arguments)
        except SystemExit as stop:
            status = stop.code
    assert status == 0, arguments
    return text.getvalue()


def flags(command):
    """Each flag of a command, and whether it takes a value."""
    options = printed([*command.split(), "--help"]).partition("Options:")[2]
    rows = re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)( \S+)?(?:  |$)", options, re.M)
    return {flag: bool(value) for spellings, value in rows for flag in spellings.split(", ")}


def key_paths(data, prefix=""):
    """Each path of keys in JSON data, with the kind of value there."""
    if isinstance(data, dict):
        return {path for key, item in data.items() for path in key_paths(item, f"{prefix}/{key}")}
    if isinstance(data, list):
        return {path for item in data for path in key_paths(item, f"{prefix}/[]")} | {prefix}
    kind = "number" if type(data) in (int, float) else type(data).__name__
    return {prefix} | (set() if data is None else {f"{prefix}: {kind}"})


def run(name):
    """Run one of COMMANDS in the working folder, and give its JSON."""
    Path("history.csv").write_text(HISTORY)
    Path("averaging.py").write_text(LEARNER)
    Path("budget.toml").write_text(SWEEP)
    return json.loads(printed([*COMMANDS[name][0].split(), "--json"]))


def outputs(name):
    """The keys that one of COMMANDS prints and writes."""
    keys = key_paths(run(name))
    for file in COMMANDS[name][1]:
        text = Path(file).read_text(encoding="utf-8")
        is_csv = file.endswith(".csv")
        data = dict.fromkeys(text.splitlines()[0].split(",")) if is_csv else json.loads(text)
        keys |= key_paths(data, file)
    return sorted(keys)


def members(name):
    """The members and keys of what public functions return, where no public class has them."""
    if name == "gymnax":
        import jax

        from osud_env.functional import OSUDGymnax

        env, key = OSUDGymnax(n=4, view="threshold"), jax.random.key(0)
        _, state, _, _, info = env.step(key, env.reset(key)[1], 0.0)
        things = {"space": env.action_space()}
        found = [*info, *state._fields, *env.default_params._fields]
    else:
        from osud_env.benchmark import backtest

        result = backtest(np.arange(40.0) % 7, n=4)
        things, found = {"outcome": result.policies["dp"], "rule": result.rule}, []
    found += [f"{at}.{key}" for at, it in things.items() for key in dir(it) if key[0] != "_"]
    return sorted(found)


def _actions(space, count, steps):
    draws = np.random.RandomState(1).random_sample((steps, count))  # a stream that NumPy froze
    if isinstance(space, gym.spaces.Discrete):
        return (draws < 0.3).astype(np.int64)
    return (2 * draws - 1).astype(np.float32)[..., None]


def play(env, steps):
    """Seeded play of a scalar or a vector environment."""
    return (_vector if isinstance(env, gym.vector.VectorEnv) else _scalar)(env, steps)


def _scalar(env, steps):
    rows = [[*env.reset(seed=7)[0], 0, 0, 0, 0]]
    for (action,) in _actions(env.action_space, 1, steps):
        observation, reward, ended, cut, info = env.step(action)
        rows.append([*observation, reward, ended, cut, info["disrupted"]])
        if ended:
            rows.append([*env.reset()[0], info.get("clairvoyant", 0), 0, 0, 0])
    return np.array(rows)


def _vector(envs, steps, seed=7):
    rows = [envs.reset(seed=seed)[0].ravel()]
    for actions in _actions(envs.single_action_space, envs.num_envs, steps):
        observations, rewards, ended, cut, info = envs.step(actions)
        final = info.get("final_info", info)
        rows += [observations.ravel(), rewards, ended, cut, final["disrupted"] & ended]
        if "final_obs" in info:
            rows.append(info["final_obs"][ended].ravel())
        rows += [final[key][ended] for key in ("clairvoyant", "of_optimal") if key in final]
        if ended.any() and envs.metadata["autoreset_mode"].value == "Disabled":
            rows.append(envs.reset(options={"reset_mask": ended})[0].ravel())
    return np.concatenate(rows)


def episodes(env_id):
    """Seeded play, past the first episode: plain, in each autoreset mode, and through wrappers."""
    found = {"scalar": _scalar(gym.make(env_id), 300)}
    found["data"] = _scalar(gym.make(env_id, zeta=0.5, **_other_values(env_id)), 40)
    found["listed-seeds"] = _vector(gym.make_vec(env_id, 3), 5, [4, 5, 6])
    for mode in _MODES:
        found[mode] = _vector(gym.make_vec(env_id, 3, autoreset_mode=mode), 70)
    if "view" not in gym.spec(env_id).kwargs:  # an id that has a view takes no second one
        found |= _wrapped_episodes(env_id)
    return {f"{env_id}/{name}": array.astype(np.float32) for name, array in found.items()}


_WITHOUT_RANKS = ("Max", "NonIID", "Repair", "Unknown")


def _wrapped_episodes(env_id):
    held = wrappers.View("threshold", hold=7, span=2)
    found = {"scalar-held": _scalar(wrappers.wrap(gym.make(env_id), held), 20)}
    for mode in _MODES:
        envs = wrappers.vector.ExpectedReward(gym.make_vec(env_id, 3, autoreset_mode=mode))
        found[f"{mode}-held"] = _vector(wrappers.wrap(envs, held), 20)
    for name in wrappers.vector.__all__:
        has_no_ranks = name == "RankOnly" and env_id.split("-")[1] in _WITHOUT_RANKS
        is_unreleased = (name, env_id) == ("RecordClairvoyant", "OSUD-Repair-v0")
        if not (has_no_ranks or is_unreleased):
            found[f"scalar-{name}"] = _scalar(getattr(wrappers, name)(gym.make(env_id)), 40)
            found[name] = _vector(getattr(wrappers.vector, name)(gym.make_vec(env_id, 2)), 30)
    return found


def _other_values(env_id):
    if "scale_prior" in gym.spec(env_id).kwargs:
        return {"dist": "expon:scale=9"}
    if "dists" in gym.spec(env_id).kwargs:
        return {"dists": [[1, 1, 4], "gamma:a=2"] * 4}
    return {"dist": [1, 1, 4, 9.5]}


def write_lines(file, data):
    """JSON with one line for each key."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in data.items())
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _record_runs(folder):
    from osud_env.agents import load_run

    Path("prices.csv").write_text("room,price\na,$20\nb,\nc,$125.50\nd,$90\ne,$20\nf,$55\n")
    for name, arguments in RUNS.items():
        printed(["train", *arguments.split(), "--out", name])
    command = [sys.executable, "-m", "osud_env", "train", *STOPPED.split(), "--out", "stopped"]
    with subprocess.Popen(command) as process:
        while not (Path("stopped/checkpoint.npz").exists() and load_run("stopped").steps):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
    scores = {}
    for name in [*RUNS, "stopped"]:
        (folder / name).mkdir(parents=True)
        for file in ("run.json", "weights.npz", "checkpoint.npz"):
            if Path(name, file).exists():
                shutil.copy(Path(name, file), folder / name)
        found = json.loads(printed(["evaluate", name, "--json"]))
        scores[name] = found["policies"]["learned"] | found["run"]
    return scores


def record(folder):
    import kept

    def save(name, data):
        write_lines(folder / name, data)

    folder.mkdir(parents=True)
    save("names.json", {f"{at}:{k}": v for at in MODULES for k, v in names(at).items()})
    commands = re.findall(r"^  (\w+) ", printed(["--help"]).partition("Commands:")[2], re.M)
    save("flags.json", {command: flags(command) for command in ["", *commands]})
    save("keys.json", {name: outputs(name) for name in COMMANDS})
    (folder / "sweep/cells").mkdir(parents=True)
    smallest = min(Path("sweep/cells").iterdir(), key=lambda file: file.stat().st_size)  # the DP's
    shutil.copy(smallest, folder / "sweep/cells")
    for stored in ("checkup", "budget"):
        shutil.copytree(f"{stored}/cells", folder / stored / "cells")
    shutil.copy("checkup/check.json", folder / "checkup")
    save("members.json", {name: members(name) for name in ("backtest", "gymnax")})
    ids = [name for name in gym.registry if name.startswith("OSUD")]
    played = {name: array for env_id in ids for name, array in episodes(env_id).items()}
    np.savez_compressed(folder / "episodes.npz", **played)
    save("scores.json", _record_runs(folder / "runs"))
    kept.record(folder)


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        record(target)
