import functools
import gc
import json
import os
import sys
from typing import NamedTuple

import pytest
from cloudpickle import cloudpickle
from hypothesis import settings

from osud_env.cli import main

# The workers, and the processes that tests start, inherit these.
ENVIRONMENT = {
    "MPLBACKEND": "agg",
    "OMP_NUM_THREADS": "1",
    # Most of the JAX tests' time is compiling.
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false --xla_backend_optimization_level=1 "
    "--xla_llvm_disable_expensive_passes=true",
}
os.environ.update(ENVIRONMENT | os.environ)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="module")
def frozen_heap():
    """Each full collection of garbage would go through all that torch and JAX have loaded."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def quick_pickling():
    """For each function, cloudpickle searches all loaded modules, of which tests have thousands."""
    search = cloudpickle._find_imported_submodules

    @functools.lru_cache(1000)
    def remembered(code, packages, _module_count):
        return search(code, packages)

    def quick(code, dependencies):
        packages = tuple(it for it in dependencies if isinstance(it, type(sys)))
        return list(remembered(code, packages, len(sys.modules)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cloudpickle, "_find_imported_submodules", quick)
        yield


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def osud(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def quick_reports(request, monkeypatch):
    """Laying figures out is most of a small report's time, so only tests marked for it do."""
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr("osud_env.benchmark._reports.pages.picture", lambda *_: b"")


@pytest.fixture(autouse=True)
def quick_paper(request, monkeypatch):
    """Several tests run `osud reproduce`, but only the one marked to draw needs its slow parts."""
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr("osud_env.benchmark._paper.claims._largest_value", list)
        monkeypatch.setattr("osud_env.benchmark._paper.claims._elsewhere", list)
        monkeypatch.setattr("osud_env.benchmark._paper.figures._HORIZONS", (2,))
        monkeypatch.setattr("osud_env.benchmark._paper.figures._DOWNTIMES", (3,))
        monkeypatch.setattr("osud_env.benchmark._paper.figures._UNITS", (1,))


@pytest.fixture(autouse=True)
def few_repeats(request, monkeypatch):
    """The search for a rare coin is most of a small score's time, so others' tests shorten it."""
    if request.path.name != "test_check_by_play.py" and not request.node.get_closest_marker("long"):
        monkeypatch.setattr("osud_env._policies.check._REPEATS", 10)
