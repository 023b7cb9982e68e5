"""The check-up of a trainer. `test_planted_faults.py` has the long trials with real learners."""

import functools
import json
import threading

import numpy as np
import planted
import pytest
from cases import assert_mean

from osud_env.benchmark import Sweep, check_learner, run_sweep
from osud_env.benchmark._checkups import PROBES, result_of, runs_needed
from osud_env.benchmark._checkups.findings import findings_of

LEARNER = """
def fixed(make_env, seed):
    return lambda seen: seen[:, 0] >= 1

def broken(make_env, seed):
    raise KeyError("<b>oops</b>")
"""


def threshold(cut):
    return lambda seen: seen[:, 0] >= cut


def results(**scores):
    runs = {name: [{"score": x, "thresholds": None} for x in it] for name, it in scores.items()}
    return {name: result_of(name, it) for name, it in runs.items()}


def test_the_scores_of_thresholds_worked_by_hand():
    # Accepting from 0.5 where 1 is right loses a quarter of what accepting from 0 does.
    found = check_learner(lambda *_: threshold(0.5), probes=["learns", "rare-losses"])
    assert [it.score for it in found.probes.values()] == pytest.approx([0.75, 0.75])
    assert found.probes["learns"].thresholds == [[0.5]]
    assert (bool(found), found.findings, list(found.probes)) == (
        True,
        [],
        ["learns", "rare-losses"],
    )


def test_the_wrong_policies_are_those_that_the_faults_lead_to():
    # A first threshold of t is worth 1 − t²/4 + m·t/2, where m is the second value's mean.
    assert PROBES["time-limits"].score_of(1 - 0.15**2 / 4 + 0.15 / 2) == pytest.approx(0, abs=1e-5)
    t = min(np.roots([0.85 / 4, -1, 0.85 + 0.15 * 0.1]))
    assert PROBES["resets"].score_of(1 - t**2 / 4 + t / 20) == pytest.approx(0, abs=1e-3)
    assert PROBES["plans"].score_of(1.0) == pytest.approx(
        0, abs=1e-6
    )  # the first value, whose mean is 1
    assert PROBES["ends"].score_of(1.0) == pytest.approx(0, abs=1e-6)
    assert PROBES["ends"].score_of(1.390625) == pytest.approx(1)


def test_a_learner_meets_the_probes_rewards_and_truncations_and_nothing_else():
    played = []

    def learner(make_env, seed):
        env, cut_off, paid = make_env(), [], []
        assert not hasattr(env.unwrapped, "problem")
        for _ in range(300):
            env.reset()
            cut_off.append(env.step(0)[3])
            value = env.reset()[0][0]
            paid.append(env.step(1)[1] / value)
        played.append((np.array(cut_off), np.median(paid)))
        return lambda seen: seen[:, 1] < 0

    check_learner(learner)
    for name, (cut_off, paid) in zip(PROBES, played[: len(PROBES)], strict=True):
        assert_mean(cut_off, 0.85 * (name in ("time-limits", "resets")))
        assert paid == pytest.approx({"large-rewards": 1e3, "small-rewards": 1e-3}.get(name, 1))


@pytest.mark.parametrize(
    ("scores", "verdict", "more"),
    [
        ([0.9], "pass", 0),
        ([0.5], "weak", 2),
        ([0.0], "weak", 2),
        ([0.0, 0.1, -3], "fail", 0),
        ([0.5, 0.6, 0.9], "weak", 0),
        ([0.5, 0.8, 0.9], "pass", 0),
        ([0.0, 0.9, 0.9], "weak", 2),
        ([0.0, 0.9, 0.9, 0.9, 0.9], "pass", 0),
        ([0.0, 0.9, 0.0, 0.0, 0.0], "fail", 0),
        ([0.0, 0.9] * 4 + [0.0], "weak", 0),
    ],
)
def test_noise_is_not_a_fault(scores, verdict, more):
    found = results(learns=scores)
    assert (found["learns"].verdict, runs_needed(found).get("learns", 0)) == (verdict, more)


def test_a_lucky_pass_is_tried_again_before_the_blame_goes_elsewhere():
    seeds = []

    def lucky_once(make_env, seed):
        seeds.append(seed)
        return threshold(1 if len(seeds) == 1 else 0)

    found = check_learner(lucky_once, probes="plans", seed=1)
    assert found.probes["learns"].scores == pytest.approx([1, 0, 0, 0, 0], abs=1e-6)
    assert not found
    (finding,) = found.findings
    assert finding.startswith("learns: the probe fails, which suggests")
    assert finding.endswith("it would also explain plans.")
    assert np.diff(sorted({0, *seeds})).min() > 1000  # no two runs share an environment's seed


def test_a_probe_that_luck_decides_takes_the_blame_for_those_that_build_on_it():
    assert runs_needed(results(learns=[0.4, 0.9, 0.5], plans=[0] * 3)) == {"learns": 2}
    erratic = [0, 0.9, 0.5] * 3
    (finding,) = findings_of(results(learns=erratic, plans=[0] * 3))
    assert finding.startswith("learns: the probe fails in 3 of its 9 runs")
    assert "is weak" in findings_of(results(learns=erratic, plans=[1]))[0]


def test_plans_is_not_blamed_for_what_a_short_sight_cannot_cause():
    assert findings_of(results(learns=[0.8] * 3, plans=[-0.1] * 3))[0].startswith("plans:")
    (finding,) = findings_of(results(learns=[0.8] * 3, plans=[-1] * 3))
    assert finding.startswith("learns: plans builds on this probe")


def test_findings_put_failures_first_and_leave_out_what_is_explained():
    bad, weak = [0] * 3, [0.6] * 3
    found = results(learns=[1], plans=weak, ends=bad, **{"time-limits": weak, "rare-losses": bad})
    findings = findings_of(found)
    assert [words.split(":")[0] for words in findings] == ["ends", "rare-losses", "plans"]
    assert "builds on plans, whose weakness" in findings[0]
    assert all("suggests" in words and "Look " in words for words in findings)


@pytest.mark.parametrize("fault", ["myopic", "huber"])
def test_a_planted_fault_is_named(fault):
    name = planted.FAULTS[fault]
    learner = functools.partial(planted.q_learning, fault=fault)
    assert (
        check_learner(learner, probes=name, steps=5000)
        .findings[0]
        .startswith(f"{name}: the probe fails")
    )


def test_a_function_is_called_as_it_is_and_may_have_memory():
    lock = threading.Lock()  # which cannot be copied

    class Remembering:
        def predict(self, seen, state, episode_start):
            return seen[:, 0] >= 0.5, np.zeros(len(seen))

    def learner(make_env, seed):
        with lock:
            return Remembering()

    found = check_learner(learner, probes="learns").probes["learns"]
    assert (found.score, found.thresholds) == (pytest.approx(0.75, abs=0.04), [None])


@pytest.mark.draws
def test_the_command_writes_a_page_and_reuses_its_cells(osud, tmp_path):
    (tmp_path / "learner.py").write_text(LEARNER)
    arguments = ["check", "--agent", "learner:fixed", "--probe", "plans", "--out", "out"]
    found = osud(*arguments, "--workers", 0, "--json").json
    assert found == json.loads((tmp_path / "out/check.json").read_text())
    assert (found["passed"], found["probes"]["learns"]["verdict"]) == (False, "pass")
    assert found["probes"]["learns"]["score"] == pytest.approx(1)
    assert (tmp_path / "out/report.html").read_text().count("<figure>") == 2
    stamps = {cell: cell.stat().st_mtime_ns for cell in (tmp_path / "out/cells").iterdir()}
    again = osud(*arguments)
    assert (again.status, len(stamps)) == (0, 6)
    assert found["findings"][0] in again.out
    assert stamps == {cell: cell.stat().st_mtime_ns for cell in (tmp_path / "out/cells").iterdir()}
    with pytest.raises(ValueError, match="holds a check-up"):
        run_sweep(Sweep({"one": PROBES["ends"].problem}, ["dp"]), "out")


def test_a_learners_error_is_one_finding(osud, tmp_path):
    (tmp_path / "learner.py").write_text(LEARNER)
    found = osud("check", "--agent", "learner:broken", "--workers", 0, "--out", "out")
    assert found.status == 1
    assert found.out.count("could not be scored") == 1
    assert "learner.py, line 6: KeyError" in found.out
    assert "<b>oops" not in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--agent", "dp"], "is not a learner"),
        (["--agent", "OSUD-v0"], "is told about the model"),
        (["--agent", "plug-in"], "cannot take the probes"),
        (["--agent", "plug-in", "--agent", "dp"], "takes one --agent"),
        (["--agent", "learner:fixed", "--probe", "end"], "Did you mean 'ends'"),
        (["--agent", "learner:fixed", "--steps", 0], "steps must be"),
        (["--agent", "learner:fixed", "--seed", -1], "seed must be"),
        (["--agent", "learner:fixed", "--out", "."], "holds other results"),
    ],
)
def test_bad_input_is_refused(arguments, reason, osud, tmp_path):
    (tmp_path / "learner.py").write_text(LEARNER)
    (tmp_path / "report.html").write_text("mine")
    found = osud("check", *arguments)
    assert found.status == 2
    assert reason in found.err
