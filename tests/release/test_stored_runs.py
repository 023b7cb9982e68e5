"""What a release stored opens whole, scores the same, and goes on."""

import json
import shutil

import numpy as np
import pytest
import release

from osud_env.agents import load_run

RUNS = [
    pytest.param(folder / "runs" / name, scores, id=f"{folder.name}-{name}")
    for folder in release.RELEASES
    for name, scores in json.loads((folder / "scores.json").read_text()).items()
]


@pytest.mark.parametrize(("source", "scores"), RUNS)
def test_a_run_opens_whole_and_scores_the_same(source, scores, osud, tmp_path):
    record, run = json.loads((source / "run.json").read_text()), load_run(source)
    assert json.loads(json.dumps(record["problem"])).items() <= run.problem.to_dict().items()
    assert (run.seed, run.command, run.versions) == tuple(
        record[key] for key in ("seed", "command", "versions")
    )
    for key, value in record["recipe"].items():
        assert json.loads(json.dumps(getattr(run.recipe, key))) == value
    assert run.curve == (record["progress"] or {"curve": run.curve})["curve"]
    assert run.curve[0]["steps"] == 0

    found = osud("evaluate", shutil.copytree(source, tmp_path / source.name), "--json").json
    today = found["policies"]["learned"] | found["run"] | {"folder": source.name}
    if scores["interval"]:  # an estimate, whose method may improve
        assert scores["interval"][0] <= today["value"] <= scores["interval"][1]
        estimates = {
            "value",
            "ratio",
            "of_optimal",
            "regret",
            "interval",
            "disruptions",
            "accepted",
        }
        scores = {key: value for key, value in scores.items() if key not in estimates}
    if "repair" in run.problem.variant:  # 0.2.0 had no clairvoyant there, and recorded None
        scores = {k: v for k, v in scores.items() if v is not None or k not in ("ratio", "regret")}
    for key, value in scores.items():  # float32 networks round differently between processors
        assert today[key] == (pytest.approx(value, rel=1e-5) if type(value) is float else value)


@pytest.mark.parametrize(("source", "scores"), RUNS)
def test_a_run_goes_on(source, scores, tmp_path):
    pytest.importorskip("stable_baselines3")
    from osud_env.agents import export_sb3, resume

    before, folder = load_run(source), shutil.copytree(source, tmp_path / "run")
    after = resume(folder, steps=before.steps + 1024 if before.finished else None)
    assert after.finished
    assert after.steps >= max(before.steps + 1024, before.recipe.steps)
    assert after.recipe == before.recipe.replace(steps=after.recipe.steps)
    assert after.curve[: len(before.curve)] == before.curve
    assert load_run(folder).curve == after.curve
    with np.load(source / "checkpoint.npz") as old, np.load(folder / "checkpoint.npz") as new:
        counters = [key for key in old if key.endswith("/step")]  # the optimisers' own
        assert counters
        assert all(new[key] > old[key] > 0 for key in counters)
    export_sb3(before, tmp_path / "agent.zip")


@pytest.mark.parametrize("folder", release.RELEASES, ids=lambda folder: folder.name)
def test_a_sweeps_folder_is_taken_up_and_loses_nothing(folder, osud, tmp_path):
    shutil.copytree(folder / "sweep", tmp_path / "sweep")
    stored = {file: file.read_bytes() for file in tmp_path.glob("sweep/cells/*.json")}
    cells = osud(*release.COMMANDS["benchmark"][0].split(), "--json").json["cells"]
    assert {file: file.read_bytes() for file in stored} == stored
    optimum = max(json.loads(data)["value"] for data in stored.values())
    assert cells[0]["value"] == pytest.approx(optimum, rel=1e-9)
