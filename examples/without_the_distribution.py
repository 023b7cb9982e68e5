"""The best guarantee by ranks against the samples, and what robust PPO certifies.

It trains 27 agents, which takes about eight minutes on two cores, and writes `samples.svg`.
"""

import itertools

from matplotlib.figure import Figure

from osud_env import Problem
from osud_env.baselines import bounds
from osud_env.benchmark import Sweep, run_sweep

RISKS, TRAINED_WITH = (0.1, 0.5, 1.0), (0, 10, 50)
SAMPLES = (0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100, 200, 500, 1000)


def main() -> None:
    problems = {p: Problem(n=50, p=p, zeta=1) for p in RISKS}  # zeta changes no ratio
    grid = {f"p={p} samples={m}": (p, m) for p, m in itertools.product(RISKS, TRAINED_WITH)}
    sweep = Sweep(
        {task: problems[p] for task, (p, _) in grid.items()},
        agents=["ppo-robust", "rank-minimax"],
        seeds=3,
        samples={task: m for task, (_, m) in grid.items()},
    )
    cells = run_sweep(sweep, "results/samples").to_dict()["cells"]
    learned = [(*grid[c["task"]], c["worst_case"]) for c in cells if c["agent"] == "ppo-robust"]

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    panels = figure.subplots(1, len(problems), sharey=True, squeeze=False)[0]
    for axes, (p, problem) in zip(panels, problems.items(), strict=True):
        best = [bounds(problem, samples=m)["rank-minimax"] for m in SAMPLES]
        axes.plot(SAMPLES, best, color="#0072B2", label="the best by ranks")
        points = [(m, certificate) for risk, m, certificate in learned if risk == p]
        axes.plot(*zip(*points, strict=True), "x", color="#D55E00", label="robust PPO, each seed")
        for name, dashes in (("adaptive", "--"), ("non-adaptive", ":")):
            label = f"{name}, told the distribution"
            axes.axhline(bounds(problem)[name], color="#444444", ls=dashes, lw=1, label=label)
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.set_xticks([0, 1, 10, 100, 1000], ["0", "1", "10", "100", "1000"])
        axes.set(title=f"p = {p:g}", xlabel="samples", xlim=(-0.3, 1000))
        print(f"p = {p:g}:", ", ".join(f"{found:.4f} with {m}" for m, found in points))
    figure.axes[0].set_ylabel("guaranteed ratio")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig("samples.svg")


if __name__ == "__main__":  # the sweep's workers import this file
    main()
