import csv
import json
import re

import pytest
from matplotlib.figure import Figure
from matplotlib.textpath import TextPath

from osud_env.benchmark._paper import claims
from osud_env.benchmark._reports import style

NAMES = ["<b>x</b>", "=1+1", "a_b&c%", "_$\\frac$ [red]\x1b[2J"]


@pytest.mark.draws
def test_names_stay_text_everywhere(workplace, osud):
    agents = dict(zip(NAMES, ["mine:seeded", "dp", "non-adaptive", "random"], strict=True))
    sweep = {
        "seeds": 2,
        "agents": agents,
        "tasks": {NAMES[0]: {"n": 5}, NAMES[1]: {"p_by_step": [0.5, 1]}},
    }
    (workplace / "sweep.json").write_text(json.dumps(sweep))
    result = osud("benchmark", "--sweep", "sweep.json", "--workers", 0, "--out", "out")
    assert result.status == 0
    assert all(name.replace("\x1b", "\\x1b") in result.out for name in NAMES)
    assert "chatter" not in result.out

    page = (workplace / "out/report.html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "osud benchmark --sweep sweep.json" in page
    with (workplace / "out/results.csv").open() as file:
        assert [*{row["agent"]: 0 for row in csv.DictReader(file)}][:3] == [
            "<b>x</b>",
            "'=1+1",
            "a_b&c%",
        ]
    latex = (workplace / "out/results.tex").read_text()
    assert r"a\_b\&c\%" in latex
    assert r"\textless{}b\textgreater{}x" in latex
    assert list(json.loads((workplace / "out/results.json").read_text())["agents"]) == NAMES
    kinds = {path.stem.split("-x-")[-1] for path in workplace.glob("out/figures/01-*.pdf")}
    assert kinds == {"b-ratios", "b-policy", "b-regret-1", "b-worst_case"}
    assert style.label("$a$") == r"\$a\$"
    assert TextPath((0, 0), style.label(NAMES[3])).vertices.size  # as a formula it would raise


@pytest.mark.draws
def test_reproduce_confirms_the_paper(osud, tmp_path, monkeypatch):
    monkeypatch.setattr("osud_env.benchmark._paper.figures._DOWNTIMES", (0, 10, 49))
    monkeypatch.setattr("osud_env.benchmark._paper.figures._UNITS", (1, 2))
    data = osud("reproduce", "--json").json
    assert len(data["claims"]) > 20
    for authors in ("Arnosti and Ma", "Kennedy and Kertz"):
        assert any(authors in claim["claim"] for claim in data["claims"])
    assert all(claim["holds"] for claim in data["claims"])
    assert all((tmp_path / figure).stat().st_size > 10_000 for figure in data["figures"])


def test_reproduce_fails_when_a_claim_does(osud, monkeypatch):
    for group in ("_structure", "_single_threshold", "_largest_value", "_other_settings"):
        monkeypatch.setattr(claims, group, list)
    monkeypatch.setattr("osud_env.benchmark.draw_paper_figures", lambda folder: [])
    monkeypatch.setattr(claims, "theta_star", lambda: 0.7453)
    result = osud("reproduce")
    assert result.status == 1
    assert re.search(r"Hill-Kertz.* NO\n", result.out)


def test_a_changed_suite_says_so_and_recipes_are_tables(osud, tmp_path):
    pytest.importorskip("stable_baselines3")
    common = ["benchmark", "--suite", "quick", "--seeds", 1, "--workers", 0]
    assert "changed" not in osud(*common, "--agent", "dp").out
    printed = osud(*common, "--agent", "ppo", "--task", "ties", "--steps", 500).out
    page = (tmp_path / "results/benchmark/report.html").read_text()
    for text in (printed, page):
        assert "changed settings (steps = 500; without light-tail, heavy-tail, wear)" in text
    assert "survival weights" in page
    osud("evaluate", "OSUD-v0", "--out", "run")
    assert '<td class="text">num_envs</td>' in (tmp_path / "run/report.html").read_text()


def test_a_legend_lists_a_name_that_starts_with_an_underscore():
    axes = Figure(layout="constrained").add_subplot()
    style.legend(axes, {name: axes.plot([0, 1])[0] for name in ["_mine", "dp"]})
    assert [text.get_text() for text in axes.figure.legends[0].get_texts()] == ["_mine", "dp"]
