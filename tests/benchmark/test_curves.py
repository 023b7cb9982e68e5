"""A grid's curves, as figures, as LaTeX and in the CSV."""

import csv
import itertools
import math
from pathlib import Path

import numpy as np
import pytest

from osud_env import Problem
from osud_env.baselines import adaptive_guarantee, make_policy, theta_star
from osud_env.benchmark import Sweep, run_sweep
from osud_env.benchmark._reports import curves, pages
from osud_env.benchmark._reports.style import styles
from osud_env.scoring import score, worst_case_ratio

HORIZONS = [40, 4, 10]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pages, "MAX_DRAWN_TASKS", 0)


def top_share(problem, seed):
    return lambda seen: seen[:, 1] <= 0.2 + 0.1 * seed


def swept(agents, believed=None, **axes):
    points = (dict(zip(axes, at, strict=True)) for at in itertools.product(*axes.values()))
    tasks = {str(point): Problem(**{"n": 6} | point) for point in points}
    return run_sweep(Sweep(tasks, agents, 3, believed=believed), "out", workers=0)


def drawn(results):
    return {stem: it for stem, it, _ in curves.curve_figures(results, styles(results.agents))}


def has_line(axes, heights):
    lines = [line.get_ydata() for line in axes.lines]
    return any(len(it) == len(heights) and np.allclose(it, heights, atol=1e-6) for it in lines)


def legend_of(figure):
    return [" ".join(text.get_text().split()) for text in figure.legends[0].get_texts()]


def test_the_figure_shows_ratios_seeds_worst_cases_and_bounds():
    figures = drawn(swept(["adaptive", top_share], n=HORIZONS, p=[0.3, 0.6]))
    assert {stem: len(it.axes) for stem, it in figures.items()} == {"by-n": 2, "by-p": 3}
    axes, problems = figures["by-n"].axes[1], [Problem(n, 0.6) for n in sorted(HORIZONS)]
    assert (axes.get_title(), axes.get_xlabel(), axes.get_xscale()) == ("p=0.6", "n", "log")
    assert axes.lines[0].get_xdata().tolist() == sorted(HORIZONS)

    seeds = np.array([[score(top_share(it, s), it).ratio for it in problems] for s in range(3)])
    assert has_line(axes, np.median(seeds, axis=0))
    ends = np.array(axes.collections[-1].get_segments())[:, :, 1]
    np.testing.assert_allclose(ends.T, [seeds.min(axis=0), seeds.max(axis=0)])
    worst = [[worst_case_ratio(top_share(it, s), it).ratio for it in problems] for s in range(3)]
    assert has_line(axes, np.median(worst, axis=0))
    assert has_line(axes, [score(make_policy("adaptive", it), it).ratio for it in problems])
    bound = next(line for line in axes.lines if line.is_dashed())
    np.testing.assert_allclose(
        bound.get_ydata(), [adaptive_guarantee(it.n, 0.6) for it in problems]
    )
    assert has_line(axes, [theta_star()] * 2)
    assert has_line(axes, [1 - 1 / math.e] * 2)


def test_without_a_ratio_it_shows_the_share_of_the_dp_and_no_bound():
    figures = drawn(swept(["dp"], n=[4, 8], penalty=[0, 1]))
    assert [it.get_ylabel()[:5] for it in figures["by-n"].axes] == ["ratio", "share"]
    assert has_line(figures["by-n"].axes[1], [1, 1])
    assert legend_of(figures["by-penalty"]) == ["dp"]


def test_the_papers_limits_are_drawn_only_where_they_apply():
    (figure,) = drawn(swept(["minimax"], downtime=[1, 3])).values()
    assert legend_of(figure) == ["minimax", "worst case", "proved bound"]


def test_under_a_belief_the_true_optimum_is_drawn_too():
    dists = [f"expon:scale={scale}" for scale in (2, 0.5)]
    (figure,) = drawn(swept(["dp"], {"dist": "expon"}, dist=dists)).values()
    (axes,), problem = figure.axes, Problem(6)
    assert axes.lines[0].get_xdata().tolist() == [0.5, 2]
    assert has_line(axes, [score(make_policy("dp", problem), problem).ratio] * 2)
    assert "believed problem has dist=expon" in figure.get_suptitle()
    assert "proved bound" not in legend_of(figure)


def test_a_bound_goes_with_the_baseline_and_not_with_its_name():
    results = swept({"adaptive": top_share, "theirs": "adaptive"}, n=[4, 8])
    bounds = {cell["agent"]: cell["bound"] for cell in results.to_dict()["cells"]}
    assert bounds == {"adaptive": None, "theirs": adaptive_guarantee(8, 0.1)}


def fails_on_one_seed(problem, seed):
    assert (problem.n, seed) != (8, 1)
    return top_share(problem, seed)


def test_a_failed_seed_leaves_a_gap_and_no_median_of_the_others():
    (figure,) = drawn(swept([fails_on_one_seed], n=[4, 8, 12])).values()
    assert np.isnan(figure.axes[0].lines[0].get_ydata()).tolist() == [False, True, False]
    assert r"8 & fails\_on\_one\_seed & failed" in Path("out/results.tex").read_text()


def test_panels_go_on_in_further_figures_and_a_suite_has_none(monkeypatch):
    monkeypatch.setattr(curves, "_PANELS", 2)
    figures = drawn(swept(["dp"], n=[2, 3], dist=["expon", "uniform", [1, 2]]))
    assert {stem: len(it.axes) for stem, it in figures.items()} == {
        "by-n": 2,
        "by-n-2": 1,
        "by-dist": 2,
    }
    quick = Sweep.from_suite("quick")
    assert not drawn(run_sweep(Sweep(quick.tasks, ["dp"], suite=quick.suite), "out", workers=0))


@pytest.mark.draws
def test_the_files_of_a_grid(osud):
    Path("sweep.toml").write_text('agents = ["adaptive"]\n[grid]\nn = [4, 10]\np = 0.3')
    assert osud("benchmark", "--sweep", "sweep.toml", "--out", "out", "--workers", 0).status == 0
    assert Path("out/figures/ratio-by-n.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("out/figures/ratio-by-n.svg").read_text()
    page, problem = Path("out/report.html").read_text(), Problem(10, 0.3)
    assert page.index("Each agent against n") < page.index("Leaderboard")
    ratio, bound = (
        score(make_policy("adaptive", problem), problem).ratio,
        adaptive_guarantee(10, 0.3),
    )
    assert 'bound</th><th class="number">worst case</th></tr></thead><tbody><tr>' in page
    row = f"10 & adaptive & {ratio:.4f} & {bound:.4f} & {bound:.4f}"
    assert row in Path("out/results.tex").read_text()
    with Path("out/results.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert list(last)[16:] == ["interval_high", "n", "p", "zeta", "dist", "bound", "told"]
    assert (last["n"], last["p"], float(last["bound"])) == ("10", "0.3", bound)

    assert osud("benchmark", "--n", 4, "--agent", "dp", "--out", "out", "--workers", 0).status == 0
    assert not list(Path("out/figures").glob("ratio-by-*"))


@pytest.mark.parametrize("believed", [None, {"p": 0.5}])
def test_a_stored_agent_that_keeps_its_own_risk_is_marked(believed):
    results = swept(["dp", "OSUD-v0"], believed, n=[50], p=[0.1, 0.5])
    (legend,) = drawn(results)["by-p"].legends
    names = {it.get_text().replace("\n", " ") for it in legend.texts}
    assert {"dp", "OSUD-v0 (with a belief of its own)"} <= names
    for name in ("results.tex", "results.csv", "report.html"):
        assert "still acts on its own problem (n=50, p=0.1" in Path("out", name).read_text()


def test_lists_that_print_alike_are_told_apart():
    risks = [[0, 0, 0, *[it] * 4] for it in (0.1, 0.9)]
    results = swept(["accept-all"], n=[8], p_by_accepts=risks, zeta=[0, 1])
    assert len({axes.get_title() for axes in drawn(results)["by-zeta"].axes}) == 2
    with Path("out/results.csv").open() as file:
        assert len({row["p_by_accepts"] for row in csv.DictReader(file)}) == 2


def test_no_bound_is_drawn_where_no_ratio_exists():
    results = swept(["dp"], p=[0.5, 1.0])
    assert [results.bound(task, "dp") > 0.7 for task in results.sweep.tasks] == [True, True]
    (axes,) = drawn(results)["by-p"].axes
    curved = [line.get_ydata() for line in axes.lines if line.get_xdata()[0] == 0.5]
    assert [math.isnan(at_1) for _, at_1 in curved] == [True, True]


def test_a_caption_names_a_changed_recipe_and_only_the_limits_that_are_drawn():
    pytest.importorskip("stable_baselines3")
    tasks = {f"p={p}": Problem(6, p) for p in (0.2, 0.4)}
    sweep = Sweep(tasks, ["ppo"], 1, {"steps": 1024}, believed={"p": 0.2})
    results = run_sweep(sweep, "out", workers=0)
    ((_, _, caption),) = curves.curve_figures(results, styles(results.agents))
    assert "trained with steps = 1024." in caption
    assert "θ*" not in caption
