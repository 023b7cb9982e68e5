import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from cases import ROOT, wait_for

HIDE_TORCH = """
from importlib import util

find_spec = util.find_spec
util.find_spec = lambda name, *rest: None if name == "torch" else find_spec(name, *rest)
"""


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """A user's folder, with their own agents in it."""
    shutil.copy(ROOT / "tests/support/contenders.py", tmp_path / "mine.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OSUD_TEST_FOLDER", str(tmp_path))
    return tmp_path


@pytest.fixture
def workers_without_torch(tmp_path_factory, monkeypatch):
    """A worker imports torch to seed it, if it is installed. That takes seconds in each."""
    folder = tmp_path_factory.mktemp("site")
    (folder / "sitecustomize.py").write_text(HIDE_TORCH)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


@pytest.fixture
def cluster(workplace, tmp_path_factory):
    """A real scheduler and two workers, in a folder of their own, all on the loopback address."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    common = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    common += ["--scheduler-file", "scheduler.json"]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", "."]
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], worker, worker):
            command = [sys.executable, "-m", "dask", *role, *common]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
        wait_for((folder / "scheduler.json").exists)
        with distributed.Client(scheduler_file=str(folder / "scheduler.json")) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address
