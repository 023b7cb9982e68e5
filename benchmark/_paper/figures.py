"""The paper's two figures, recomputed, and ours for wear and repair."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from osud_env._files import replacing
from osud_env._problem import Problem
from osud_env._progress import track
from osud_env.baselines import balanced_rate, bounds, minimax_programme, minimax_ratio, theta_star
from osud_env.benchmark._reports import BLUE, canvas, drawing, legend, picture, styles

_HORIZONS = (2, 5, 10, 20, 50)
_DOWNTIMES = (0, 1, 2, 3, *range(4, 49, 2), 49)
_UNITS = (1, 2, 3, 4, 6, 8)
_RISK = "p, the risk of an acceptance"
_RISKS = np.linspace(0, 1, 301) ** 2  # dense near 0, where the curves are steep
_GUIDE = {"color": "#444", "linestyle": ":", "linewidth": 1}


def draw_paper_figures(folder: Path) -> list[Path]:
    """Write each figure as PNG and PDF, and return the PNGs' paths."""
    with drawing():
        figures = {"largest_value": _largest_value(), "best_guarantee": _best_guarantee()}
        figures["wear_and_repair"] = _wear_and_repair()
        for name, figure in figures.items():
            for kind in ("png", "pdf"):
                with replacing(folder / f"{name}.{kind}") as file:
                    file.write(picture(figure, kind))
    return [folder / f"{name}.png" for name in figures]


def _largest_value() -> Any:
    axes = canvas(_RISK, "guaranteed ratio, largest value", width=5.6, height=4)
    curve = axes.plot(_RISKS, [-math.expm1(-balanced_rate(p)) for p in _RISKS], color=BLUE)[0]
    legend(axes, {"1 − exp(−λ(p))": curve, "1 − 1/e": axes.axhline(1 - 1 / math.e, **_GUIDE)})
    return axes.figure


def _best_guarantee() -> Any:
    axes, entries = canvas(_RISK, "best guaranteed ratio γ(n, p)", width=5.6, height=4), {}
    looks, points = list(styles(map(str, _HORIZONS)).values()), (0.03, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
    for index in track("Solving linear programmes", range(len(_HORIZONS))):
        n, look = _HORIZONS[index], looks[index]
        entries[f"n = {n}"] = axes.plot(_RISKS, [minimax_ratio(n, p) for p in _RISKS], **look)[0]
        found = [minimax_programme(n, p).ratio for p in points]
        dots = axes.plot(points, found, "o", color="black", fillstyle="none", ms=4)[0]
    entries |= {"linear programme": dots, "θ* = 0.745": axes.axhline(theta_star(), **_GUIDE)}
    legend(axes, entries)
    return axes.figure


def _wear_and_repair() -> Any:
    from matplotlib.figure import Figure

    left, right = Figure(figsize=(7.2, 3.4), layout="constrained").subplots(1, 2, sharey=True)
    left.set(xlabel="downtime, at n = 50 and p = 0.2", ylabel="guaranteed ratio")
    right.set(xlabel="units, at n = 50")
    repaired = {d: Problem(50, 0.2, downtime=d) for d in _DOWNTIMES}
    stocked = {k: Problem(50, zeta=1, p_by_accepts=[0] * (k - 1) + [1]) for k in _UNITS}
    entries = {}
    for axes, problems in ((left, repaired), (right, stocked)):
        found = [bounds(problem) for problem in problems.values()]
        for name, look in styles(["minimax", "non-adaptive"]).items():
            ratios = [each[name] for each in found]
            entries[name] = axes.plot(list(problems), ratios, marker="o", ms=3, **look)[0]
        entries["θ* = 0.745"] = axes.axhline(theta_star(), **_GUIDE | {"linestyle": "-."})
        entries["1 − 1/e"] = axes.axhline(1 - 1 / math.e, **_GUIDE)
    legend(left, entries)
    return left.figure
