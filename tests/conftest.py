import gc
import json
import os
from typing import NamedTuple

import pytest
from hypothesis import settings

from osud_env.cli import main

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Each full collection of garbage would go through all that torch and JAX have loaded."""
    gc.freeze()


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
