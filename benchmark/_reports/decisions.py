"""What a decision maker takes away: the rule as a file or in words, and the price of safety."""

import os
from pathlib import Path
from typing import Any

from osud_env._digits import money
from osud_env._files import is_file, make_folder, replacing, user_path
from osud_env._problem import Problem
from osud_env.baselines import Policy, as_policy, frontier, make_policy
from osud_env.benchmark._reports.style import canvas, drawing, legend, picture, styles
from osud_env.scoring import AnyRule, Comparison, Score, bad_window, rule_of

_MARKERS = "osD^vP<>X"
_ROWS_AT_ONCE = 2**16


def write_rule(policy: Any, problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a policy's thresholds as CSV, or its cutoffs if it plays by ranks.

    The file has only those of these columns that say something:

    - `step`: which arrival this is, from 1.
    - `accepted` or `best`: how many values you have accepted since any repair, or the largest that
      you have kept. Use the step's last row that is not above your own figure.
    - `total`: for `cvar_policy`, what you have earned so far. Of the rows for your step and count,
      use the last that is not above it.
    - `threshold`: accept a value of at least this much. `inf` means that nothing is accepted.
    - `threshold_per_belief`: under an unknown scale, the threshold is this times the belief.
    - `ceiling`: reject any value above this, since penalties make it a loss.
    - `threshold_2`, `ceiling_2` and so on: a further range of values to accept.
    - `chance_at_threshold` and `chance_at_ceiling`: accept a value that equals that limit only
      with this probability.
    - `chance`: follow the row only with this probability, and otherwise reject.
    - `seen`: how many values you have seen, with your samples and this one.
    - `cutoff`: accept a value that is among this many largest of them. Break ties at random, and
      keep to that order for the rest of the episode.
    - `chance_of_next`: accept the next largest with this probability.

    An agent gets the thresholds that accept as often as it does. It is refused if those would earn
    something else than it earns, by a relative 1e-5, or 3e-4 for the largest value. So is an agent
    with memory, and one that may depend on an unknown scale.

    Args:
        policy: A baseline, an agent, an SB3 model, a torch module, or a function of a batch.
        problem: The problem that it plays.
        path: The file. An existing one is replaced only if it holds a rule too.

    Raises:
        ValueError: If no such table describes the policy, or the file holds something else.
    """
    path = check_rule_file(user_path(path))
    save_rule(rule_of(as_policy(policy, problem), problem), path)


def save_rule(rule: AnyRule, path: Path) -> None:
    """To a place that `check_rule_file` has passed."""
    columns = rule.columns()
    with replacing(path) as file:
        file.write(",".join(columns).encode() + b"\n")
        for start in range(0, len(columns["step"]), _ROWS_AT_ONCE):
            cells = (column[start : start + _ROWS_AT_ONCE].tolist() for column in columns.values())
            file.writelines(
                f"{','.join(map(repr, row))}\n".encode() for row in zip(*cells, strict=True)
            )


def check_rule_file(path: Path) -> Path:
    """Refuse a place where a rule cannot or must not go, before any long work."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give --rule a file's name, such as rule.csv.")
    if is_file(path):
        with path.open("rb") as file:
            header = file.readline(200)
        if not (header.startswith(b"step,") and (b",threshold" in header or b",cutoff" in header)):
            raise ValueError(f"{path} exists, and holds no rule. Choose another name for --rule.")
    make_folder(path.parent, "--rule")
    return path


def answer_lines(name: str, policy: Policy, comparison: Comparison) -> list[str]:
    """The rule, what it earns and how risky it is. Then the same for one fixed threshold."""
    problem, scores = comparison.problem, comparison.scores
    lines = [*rule_of(policy, problem).lines(name), f"It {_prospects(scores[name], problem)}."]
    lines += bad_window(policy, problem, comparison.laws.get(name))
    if "best-single" in scores and scores["best-single"].value > 0:
        fixed = rule_of(make_policy("best-single", problem), problem).in_words(0)
        lines.append(f"For one fixed threshold (best-single), accept {fixed}.")
        lines.append(f"That {_prospects(scores['best-single'], problem)}.")
    return lines


def _prospects(found: Score, problem: Problem) -> str:
    about = "" if found.method == "exact" else "about "
    earnings = f"earns {about}{money(found.value)} on average from {problem.n:,} arrivals"
    if found.disruptions is None:
        return earnings
    if problem.downtime is not None:  # play goes on, so there may be several
        return f"{earnings}, with {about}{money(found.disruptions, 3)} disruptions on average"
    return (
        f"{earnings}, and its chance of a disruption is {about}{money(100 * found.disruptions, 3)}%"
    )


def check_figure_file(path: Path) -> str:
    """The format that the file's name asks for."""
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise ValueError(f"--frontier must name a .png, .svg or .pdf file, not {path}.")
    make_folder(path.parent, "--frontier")
    return kind


def write_frontier(comparison: Comparison, path: Path) -> None:
    """The best value under each cap on disruptions, with each policy as a point."""
    kind, (caps, values) = check_figure_file(path), frontier(comparison.problem)
    with drawing():
        axes = canvas("expected disruptions in an episode", "expected total")
        entries = {"the best possible": axes.plot(caps, values, color="black", linewidth=1)[0]}
        widest = max(found.disruptions or 0.0 for found in comparison.scores.values())
        axes.plot([caps[-1], widest], [values[-1]] * 2, ":", color="black", linewidth=1)
        for index, (name, look) in enumerate(styles(comparison.scores).items()):
            found, marker = comparison.scores[name], _MARKERS[index % len(_MARKERS)]
            point = axes.plot(found.disruptions, found.value, marker, color=look["color"], ms=5)
            entries[name] = point[0]
        legend(axes, entries)
        with replacing(path) as file:
            file.write(picture(axes.figure, kind))
