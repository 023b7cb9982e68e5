"""A check-up as a page."""

from pathlib import Path
from typing import Any

import numpy as np

from osud_env._extras import versions
from osud_env._files import replacing, write_json
from osud_env._tables import html_table, html_text
from osud_env.baselines import make_policy
from osud_env.benchmark._checkups import (
    PROBES,
    Checkup,
    ProbeResult,
    checkup_table,
    conclusions,
    first_traceback,
    thresholds_of,
)
from osud_env.benchmark._reports.formats import html_page
from osud_env.benchmark._reports.pages import check_folder, embed, provenance
from osud_env.benchmark._reports.style import BLUE, VERMILION, canvas, drawing, legend

_HOW_TO_READ = (
    "Each dot is the threshold that accepts as often as one run's policy does, at a step where "
    "nothing has been accepted yet. Dots on the wrong line point to the probe's fault, and "
    "scattered dots to noise. A policy with memory has no threshold, and so no dots, and "
    "nor has a program that still acts at random."
)


def write_checkup_report(found: Checkup, folder: Path, command: str | None) -> None:
    """The numbers go first, so that a fault in drawing cannot cost them."""
    write_json(folder / "check.json", found.to_dict())
    with drawing():
        drawn = [
            (name, _thresholds(name, it), _caption(name, it))
            for name, it in found.probes.items()
            if name in PROBES and it.verdict != "skipped"
        ]
        figures = embed(drawn, None)
    first, *others = conclusions(found)
    traceback = "<br>".join(html_text("code", line) for line in first_traceback(found)[1:])
    sections = [
        html_table(checkup_table(found)),
        html_text("h2", "Findings"),
        html_text("p", first, "" if found.passed else 'class="alert"'),
        *(html_text("p", words) for words in [*others, *found.incidents]),
        traceback and f'<p class="note" style="white-space: pre-wrap">{traceback}</p>',
        html_text("h2", "The learned thresholds"),
        html_text("p", _HOW_TO_READ),
        figures,
        *provenance(command, [versions()], {}),
    ]
    with replacing(folder / "report.html") as file:
        file.write(html_page("OSUD check-up", sections).encode())


def check_checkup_folder(folder: Path) -> Path:
    return check_folder(folder, "check.json")


def _caption(name: str, found: ProbeResult) -> str:
    scores = ", ".join(f"{score:z.2f}" for score in found.scores) or "none finished"
    return f"This probe tests {PROBES[name].tests}. Each run's score: {scores}."


def _thresholds(name: str, found: ProbeResult) -> Any:
    probe = PROBES[name]
    problem, axes = probe.problem, canvas("step", "threshold", height=2.8)
    steps, edges = np.arange(1, problem.n + 1), np.arange(problem.n + 1) + 0.5
    right, wrong = (
        [2.0 if cut is None else cut for cut in thresholds_of(policy, problem)]  # the largest value
        for policy in (make_policy("dp", problem), probe.wrong_policy)
    )
    entries = {
        "right": axes.stairs(right, edges, baseline=None, color="black", linewidth=1.5),
        "wrong": axes.stairs(wrong, edges, baseline=None, color=VERMILION, linewidth=1.5, ls="--"),
    }
    runs = np.array([run for run in found.thresholds if run], dtype=float).reshape(-1, problem.n)
    top = np.nanmax(runs, initial=2.0)
    shifts = np.linspace(-0.4, 0.4, len(runs) + 2)[1:-1]  # so that no run hides another
    for shift, run in zip(shifts, runs, strict=True):
        entries["learned"] = axes.plot(steps + shift, run, "o", color=BLUE, ms=4, alpha=0.8)[0]
        if len(never := steps[np.isnan(run)]):
            entries["accepts none"] = axes.plot(never + shift, [top] * len(never), "^", c=BLUE)[0]
    axes.set(title=f"{name}: {found.verdict}", ylim=(-0.05 * top, 1.05 * top))
    axes.set_xticks(steps if problem.n <= 5 else [1, *steps[4::5]])
    legend(axes, entries)
    return axes.figure
