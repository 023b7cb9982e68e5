"""Print the table. Name groups to run only those: python -m tools.speed environments scores."""

import importlib
import sys
import tempfile
from pathlib import Path

from osud_env._checks import choice

GROUPS = (
    "environments",
    "functional",
    "scores",
    "laws",
    "commands",
    "backtests",
    "training",
    "sweeps",
    "checkups",
)


def main() -> int:
    missed = 0
    print("| Work | Measured | Target |\n|---|---|---|")
    for group in [choice("group", name, GROUPS) for name in sys.argv[1:]] or GROUPS:
        with tempfile.TemporaryDirectory() as folder:
            for row in importlib.import_module(f"tools.speed.{group}").rows(Path(folder)):
                missed += not row.met
                verdict = "" if row.met else " (**missed**)"
                print(f"| {row.work} | {row.measured} | {row.target}{verdict} |", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
