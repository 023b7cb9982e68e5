"""A sweep takes a function that no worker could import, as from a notebook."""

import functools
import importlib
import os
import subprocess
import sys
import threading

import pytest

from osud_env import Problem
from osud_env.benchmark import Sweep, run_sweep
from osud_env.scoring import score

TASKS = {"short": Problem(n=5, p=0.5)}
NOTEBOOK = """
from osud_env import Problem
from osud_env.benchmark import Sweep, run_sweep
from osud_env.benchmark._reports import pages

pages.picture = lambda *_: b""

def mine(problem, seed):
    import helper

    return lambda seen: seen[:, 1] <= helper.SHARE

for workers in (1, 0):
    sweep = Sweep({"short": Problem(n=5, p=0.5)}, [mine, "__main__:mine"][1 - workers :], seeds=1)
    results = run_sweep(sweep, "out", workers=workers)
    print(results.ran, *(cell["value"] for cell in results.to_dict()["cells"]))
"""
SETTINGS = """
SHARE, FACTOR = 0.5, 1

class Rule:
    def __call__(self, seen):
        return seen[:, 1] <= SHARE * FACTOR
"""
DIGESTS = """
import dataclasses, enum, torch
from osud_env.benchmark._sweeps.packing import pack

class Mode(enum.Enum):
    FAST = 1

@dataclasses.dataclass
class Settings:
    mode: Mode
    names: set

torch.manual_seed(0)
network, settings = torch.nn.Linear(3, 2), Settings(Mode.FAST, {"a", "b", "c", "d"})
for change in (str, settings.names.clear, network.bias.data.zero_):
    change()
    print(pack(lambda problem, seed: (network, settings))[1])
"""


def top(problem, seed, share=0.5):
    return lambda seen: seen[:, 1] <= share


def worth(share):
    return score(top(None, 0, share), TASKS["short"]).value


@pytest.mark.usefixtures("workers_without_torch")
@pytest.mark.long
def test_a_notebooks_function_runs_and_follows_the_files_that_it_imports(workplace):
    for share in (0.5, 0.25):
        (workplace / "helper.py").write_text(f"SHARE = {share}")
        printed = subprocess.check_output([sys.executable, "-c", NOTEBOOK], text=True).split()
        value = pytest.approx(worth(share))
        assert [*map(float, printed)] == [1, value, value, 0, value]


def test_functions_of_every_kind_are_named_and_their_changes_are_seen(workplace):
    def values(agents):
        results = run_sweep(Sweep(TASKS, agents, seeds=1), "out", workers=0)
        return results.ran, {cell["agent"]: cell["value"] for cell in results.to_dict()["cells"]}

    assert values([top]) == (1, {"top": worth(0.5)})
    assert values({"renamed": top}) == (0, {"renamed": worth(0.5)})
    for share in (0.1, 0.2):
        assert values([functools.partial(top, share=share)]) == (1, {"partial": worth(share)})


def test_a_module_elsewhere_goes_along_with_the_settings_that_were_changed(workplace, monkeypatch):
    (workplace / "elsewhere" / "lab").mkdir(parents=True)
    (workplace / "elsewhere" / "lab" / "settings.py").write_text(SETTINGS)
    monkeypatch.syspath_prepend(workplace / "elsewhere")
    settings, lab = importlib.import_module("lab.settings"), sys.modules["lab"]

    def mine(problem, seed):
        lab.settings.FACTOR = 0.5
        return lab.settings.Rule()

    for share in (0.2, 0.8):
        settings.SHARE = share
        results = run_sweep(Sweep(TASKS, [mine], seeds=1), "out", workers=0)
        assert results.to_dict()["cells"][0]["value"] == pytest.approx(worth(share / 2))
    assert settings.Rule.__call__.__globals__ is vars(settings)
    assert settings.FACTOR == 1
    del sys.modules["lab"], sys.modules["lab.settings"]


def test_classes_sets_and_networks_get_one_digest_in_every_process():
    pytest.importorskip("torch")
    runs = [
        subprocess.Popen(
            [sys.executable, "-c", DIGESTS],
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONHASHSEED": seed},
        )
        for seed in "12"
    ]
    first, second = (run.communicate()[0].split() for run in runs)
    assert first == second
    assert len(set(first)) == 3


def test_refusals(workplace):
    lock = threading.Lock()
    with pytest.raises(ValueError, match="Two different agents are named '<lambda>'"):
        Sweep(TASKS, [lambda *_: 0, lambda *_: 1])
    with pytest.raises(ValueError, match=r"Cannot send .* to a worker"):
        run_sweep(Sweep(TASKS, [lambda *_: lock]), "out")
    with pytest.raises(ValueError, match="no such function"):
        run_sweep(Sweep(TASKS, ["__main__:missing"]), "out")
