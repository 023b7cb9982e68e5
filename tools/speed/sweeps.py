"""Two local workers against one."""

from collections.abc import Iterator
from pathlib import Path

from tools.speed.commands import osud
from tools.speed.measure import Row


def rows(folder: Path) -> Iterator[Row]:
    sweep: tuple[str, ...] = ("benchmark", "--task", "light-tail", "--agent", "ppo", "--seeds", "8")
    sweep += ("--steps", "2000000")  # long enough that a worker's start counts for little
    one, two = (
        osud(*sweep, "--workers", workers, "--out", str(folder / workers), repeats=1).seconds
        for workers in "12"
    )
    measured = f"{one / two:.2f}× ({two:.0f} s against {one:.0f} s)"
    yield Row("Eight PPO cells on two workers, against one", measured, "1.7×", one >= 1.7 * two)
