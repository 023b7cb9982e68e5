"""Measure how each planted bug shows in the probes, and write the table that findings rest on.

python tools/measure_causes.py [BUG ...]

Named bugs are measured again, and the other rows stay. All take about half an hour on two cores.
"""

import csv
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from osud_env.benchmark._checkups import PROBES, STEPS, ProbeJob, learner_of, results_of
from osud_env.benchmark._checkups.causes import lean_of
from osud_env.benchmark._sweeps.cells import run_cells

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests/support"))

from bugs import BUGS, actions_of, learner_with  # noqa: E402

TABLE = ROOT / "benchmark/_checkups/measured.csv"
COLUMNS = ["cause", "bug", "learner", "variant", "critic"]
COLUMNS += [column for name in PROBES for column in (name, f"{name} lean")]


def measured(trial):
    """One run of each probe, whose seed is the variant."""
    bug, kind, variant = trial
    agent = learner_of(learner_with(bug, kind, variant), STEPS, stays_here=True)
    runs = {
        name: run_cells(
            [ProbeJob(PROBES[name].problem, agent, variant, 5000, name, actions_of(kind))]
        )
        for name in BUGS[bug].probes.split()
    }
    return row_of(trial, runs)


def row_of(trial, runs):
    row = dict(zip(COLUMNS, (BUGS[trial[0]].cause, *trial), strict=False))
    for name, found in results_of(runs).items():
        if found.error:
            raise SystemExit(f"{trial} stopped on {name}:\n{found.traceback}")
        if found.score is not None:
            row[name] = f"{found.score:z.2f}"
        if lean := lean_of(name, found):
            row[f"{name} lean"] = lean
    return row


def write(rows):
    with TABLE.open("w", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(sorted(rows, key=lambda row: list(BUGS).index(row["bug"])))


if __name__ == "__main__":
    bugs = sys.argv[1:] or list(BUGS)
    trials = [
        (bug, kind, variant)
        for bug in bugs
        for kind, variants in BUGS[bug].learners.items()
        for variant in range(1, variants + 1)
    ]
    rows = csv.DictReader(TABLE.read_text().splitlines())
    kept = [row for row in rows if row["bug"] in BUGS.keys() - bugs]
    with ProcessPoolExecutor() as pool:
        write([*kept, *pool.map(measured, trials)])
