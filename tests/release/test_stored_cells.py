"""A release's check-up and learning cells open whole, and a learner meets the same episodes."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
import release

from osud_env.benchmark._checkups import result_of
from osud_env.benchmark._sweeps import Runner


def releases_with(name):
    return pytest.mark.parametrize("folder", release.having(name), ids=lambda folder: folder.name)


def opened(folder):
    """Each cell, as today's runner reads it. It has no job with which to do one again."""
    keys = [file.stem for file in folder.glob("cells/*.json")]
    cells = Runner(folder, 0, None).run(dict.fromkeys(keys))
    for key, cell in cells.items():
        stored = json.loads((folder / "cells" / f"{key}.json").read_text())
        assert cell == {name: value for name, value in stored.items() if name != "format"}
    return sorted(cells.values(), key=lambda cell: cell.get("seed", 0))


@pytest.fixture
def taken_up(folder, tmp_path, monkeypatch):
    """Run a command in a copy of the folder that it once wrote, whose cells must all stay."""
    monkeypatch.chdir(tmp_path)

    def run(command, name):
        copy = shutil.copytree(folder / name, tmp_path / name)
        stored = {file: file.read_bytes() for file in copy.glob("cells/*.json")}
        cells, today = opened(copy), release.run(command)
        assert {file: file.read_bytes() for file in stored} == stored
        return cells, today

    return run


@releases_with("checkup")
def test_a_checkup(folder, taken_up):
    stored = json.loads((folder / "checkup/check.json").read_text())
    cells, today = taken_up("check", "checkup")
    assert today["passed"] == stored["passed"]
    assert len(stored["probes"]) >= 9
    for name, then in stored["probes"].items():
        reread = result_of(name, [cell for cell in cells if cell["probe"] == name])
        assert then.items() <= dataclasses.asdict(reread).items()
        now = today["probes"][name]
        assert now["verdict"] == then["verdict"]
        np.testing.assert_allclose(now["scores"], then["scores"], atol=1e-5)


@releases_with("budget")
def test_a_sweep_with_a_budget(folder, taken_up):
    (then,), today = taken_up("benchmark-budget", "budget")
    (now,) = today["cells"]
    curve_mean = np.mean([point["of_optimal"] for point in then["curve"]])
    assert (now["value"], now["curve_mean"]) == pytest.approx((then["value"], curve_mean))
