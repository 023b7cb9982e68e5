"""The check-up of a trainer. `test_planted_faults.py` has the long trials with real learners."""

import csv
import json
import threading
import tomllib

import numpy as np
import pytest
from bugs import BUGS, learner_with
from cases import ROOT, assert_mean

from osud_env.benchmark import Checkup, Sweep, check_learner, run_sweep
from osud_env.benchmark._checkups import PROBES, result_of, runs_needed
from osud_env.benchmark._checkups.causes import described

LEARNER = """
def fixed(make_env, seed):
    return lambda seen: seen[:, 0] >= 1

def broken(make_env, seed):
    raise KeyError("<b>oops</b>")
"""


def threshold(cut):
    return lambda seen: seen[:, 0] >= cut


def results(cut=None, **scores):
    cuts = cut and [cut]
    runs = {name: [{"score": x, "thresholds": cuts} for x in it] for name, it in scores.items()}
    return {name: result_of(name, it) for name, it in runs.items()}


def findings(**scores):
    return Checkup("mine", results(**scores), 0, 1, []).findings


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
    assert PROBES["paid-cuts"].score_of(1 - 0.3**2 / 4 + 0.3 / 2) == pytest.approx(0, abs=1e-5)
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
    for name, (cut_off, paid) in zip(list(PROBES)[:10], played[:10], strict=True):
        assert_mean(cut_off, {"time-limits": 0.85, "resets": 0.85, "paid-cuts": 0.7}.get(name, 0))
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


def test_a_weak_probe_is_settled_before_those_that_build_on_it_are_blamed():
    assert runs_needed(results(learns=[0.4, 0.9, 0.5], plans=[0] * 3)) == {"learns": 2}


def test_a_critic_in_doubt_gets_more_runs_of_its_probes():
    assert runs_needed(results(learns=[1] * 3, critic=[0], plans=[1], ends=[1])) == {
        "plans": 2,
        "ends": 2,
    }


def test_a_probe_whose_runs_are_mostly_bad_takes_the_blame_though_it_is_weak():
    (finding,) = findings(learns=[0, 0.9] * 4 + [0], plans=[0] * 3)
    assert finding.startswith("learns: the probe is weak")


def test_a_probe_that_passed_is_never_blamed():
    (finding,) = findings(learns=[0.96] * 3, plans=[-1] * 3)
    assert finding.startswith("plans: the probe fails")


def test_findings_put_faults_first_and_the_scale_of_rewards_last():
    bad, weak = [0] * 3, [0.6] * 3
    scores = {"learns": [1], "ends": [1], "small-rewards": bad, "large-rewards": bad}
    found = findings(**scores, **{"long-horizon": weak, "paid-cuts": bad, "remembers": bad})
    names = [words.split(":")[0] for words in found]
    assert names == ["remembers", "paid-cuts", "long-horizon", "small-rewards"]
    assert all("suggests" in words and "Look at" in words and "(5)" not in words for words in found)


def test_two_faults_get_a_finding_each():
    scores = {name: [1] for name in ("learns", "plans", "ends", "resets", "long-horizon")}
    first, second = findings(**scores, **{"time-limits": [0] * 3, "rare-losses": [0] * 3}, cut=0.1)
    assert "(1) It takes a truncation" in first
    assert "Huber" in second


@pytest.mark.parametrize("name", PROBES)
def test_only_advice_may_fail_in_a_check_up_that_passes(name):
    found = Checkup("mine", results(**{name: [0] * 3}), 0, 1, [], "box")
    assert found.passed == (name.endswith("-rewards") or name in ("paid-cuts", "action-bounds"))
    assert found.findings[0].startswith(f"{name}: the probe fails")


def test_every_cause_was_measured_and_every_bug_is_in_the_table():
    rows = list(csv.DictReader((ROOT / "benchmark/_checkups/measured.csv").open()))
    planted_ones = {
        (bug.cause or "", name, kind, str(variant + 1))
        for name, bug in BUGS.items()
        for kind, variants in bug.learners.items()
        for variant in range(variants)
    }
    assert {(it["cause"], it["bug"], it["learner"], it["variant"]) for it in rows} == planted_ones
    causes = tomllib.loads((ROOT / "benchmark/_checkups/causes.toml").read_text("utf-8"))
    assert causes.keys() == {bug.cause for bug in BUGS.values()} - {None}


@pytest.mark.parametrize(("bug", "name"), [("myopic", "plans"), ("huber", "rare-losses")])
def test_a_planted_bug_is_named(bug, name):
    finding = check_learner(learner_with(bug, "q_learning"), probes=name, steps=5000).findings[0]
    assert finding.startswith(f"{name}: the probe fails")
    assert described(BUGS[bug].cause) in finding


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
