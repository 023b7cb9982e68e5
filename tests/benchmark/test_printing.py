"""Results print as their commands do, and a notebook gets the same tables as HTML."""

import re
from html import unescape

import numpy as np
import pytest
from cases import UNKNOWN, VARIANTS, variant

from osud_env import Problem, read_values
from osud_env.benchmark import Sweep, backtest, run_sweep
from osud_env.scoring import compare

NAME = "<b>$x$ {0}\x1b[2J\n"


def assert_same_words(result):
    html = re.sub(r"<style>.*</style>|<[^>]*>", " ", result._repr_html_())
    rules = re.compile(r"^-{2,}( +-{2,})*$", re.MULTILINE)  # under each header
    assert unescape(html).split() == rules.sub("", repr(result)).split()
    assert str(result) == repr(result)


@pytest.mark.parametrize("problem", [*map(variant, VARIANTS), UNKNOWN["unknown-scale"]], ids=str)
def test_a_comparison_prints_as_solve_does(problem, osud, tmp_path):
    (tmp_path / "problem.json").write_text(problem.to_json())
    found = compare(problem)
    first_line, table = str(found).split("\n", 1)  # the command puts the DP's rule between them
    printed = osud("solve", "--problem", "problem.json").out
    assert printed.startswith(f"{first_line}\n")
    assert printed.endswith(f"{table}\n")
    assert f"{found.scores['random'].of_optimal:.4f}" in str(found)
    assert_same_words(found)


def test_a_backtest_prints_as_its_command_does(osud, tmp_path):
    np.savetxt(tmp_path / "prices.csv", np.random.default_rng(0).exponential(size=400), "%.2f")
    found = backtest(read_values("prices.csv"), n=10)
    assert f"{found}\n" == osud("backtest", "--data", "prices.csv", "--n", 10).out
    assert found.verdict in str(found)
    assert_same_words(found)


def test_a_sweep_prints_its_failures_and_leaderboards(workplace):
    tasks = {NAME: Problem(5), "wear": variant("wear")}
    found = run_sweep(Sweep(tasks, ["dp", "mine:failing"], seeds=2), "out", workers=0)
    assert str(found).startswith("Failures: 2 of 6 cells")
    assert re.search(r"^dp +1\.0000 ", str(found), re.MULTILINE)
    assert_same_words(found)


def test_a_name_stays_text():
    found = compare(Problem(5), {NAME: lambda seen: seen[:, 1] < 0.5})
    assert r"<b>$x$ {0}\x1b[2J\n" in str(found)
    assert r"&lt;b&gt;$x$ {0}\x1b[2J\n" in found._repr_html_()
    assert "mathjax_ignore" in found._repr_html_()


@pytest.mark.parametrize("name", [0.25, (1, 2), None, "theta_star"])
def test_any_name_prints_and_borrows_no_bound(name):
    found = compare(Problem(5), {name: lambda seen: seen[:, 1] < 0.5})
    row = next(line for line in str(found).splitlines() if line.startswith(f"{name}  "))
    assert row.split()[-2] == "-"
    assert_same_words(found)
