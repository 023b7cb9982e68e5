"""What a table or a sentence says of a policy's law."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from osud_env._digits import money
from osud_env._policies import Policy
from osud_env._problem import Problem
from osud_env._tables import NONE, Table, digits, share
from osud_env._types import Json
from osud_env.scoring._laws import ACCURACY, ReturnDistribution, forward_by_total, states_of_sum
from osud_env.scoring._return_distribution import why_no_exact_law
from osud_env.scoring._scan import Scanner

Laws = Mapping[str, ReturnDistribution]

_PERCENTILES = (10, 50, 90)
# A rough law of this many states takes under a tenth of the time of `osud solve`.
_ROUGH_STATES, _ROUGH_BITS, _ROUGH_ACCURACY = 64, 5, 0.05


def resolved(figure: Callable[..., float], *arguments: float) -> float | None:
    """None where the law refuses."""
    with suppress(ValueError):
        return figure(*arguments)
    return None


def _percentile(law: ReturnDistribution, percent: int) -> float | None:
    """Return it, unless luck decides on which side of a jump a simulation puts it.

    That is no rare case: at p = 0.1, just a tenth of the episodes earn nothing.
    """
    at = percent / 100
    with suppress(ValueError):
        if law.episodes:
            luck = 3 * math.sqrt(at * (1 - at) / law.episodes)
            rises = np.diff(law.ppf(np.linspace(at - luck, at + luck, 13)))
            if rises.max() > max(rises.sum() / 2, abs(law.mean()) / 50):
                return None
        return float(law.ppf(at))
    return None


def spread_of(law: ReturnDistribution) -> Json:
    """As JSON data, which has no infinite number."""
    std = resolved(law.std)
    return {
        "std": None if std == math.inf else std,
        "has_infinite_std": std == math.inf,
        "nothing": resolved(law.cdf, 0),
        **{f"p{it}": _percentile(law, it) for it in _PERCENTILES},
    }


def spread_table(laws: Laws) -> Table:
    header = ["policy", "mean", "std", "nothing", *(f"{it}%" for it in _PERCENTILES)]
    rows = [
        [
            str(name),
            *(digits(figure, 5) for figure in (law.mean(), resolved(law.std))),
            share(resolved(law.cdf, 0)),
            *(digits(_percentile(law, it), 3) for it in _PERCENTILES),
        ]
        for name, law in laws.items()
    ]
    notes = [
        "nothing: the chance of a total of 0 or less. 10%, 50% and 90%: the totals that those "
        "shares of the episodes do not pass.",
        how_found(laws, "Percentiles"),
    ]
    if any(NONE in row[1:] for row in rows):
        notes.append(
            f"{NONE}: it cannot be resolved, as where a simulated law jumps at that share."
        )
    return Table("The spread of an episode's total", header, rows, notes)


def how_found(laws: Laws, figures: str) -> str:
    """A note on the accuracy of these figures, and on any law that is simulated."""
    notes = []
    if any(law.accuracy for law in laws.values()):
        notes.append(
            f"{figures} are within {ACCURACY:.1%} of a total's mean size, "
            "or of themselves if larger."
        )
    for episodes in sorted({law.episodes for law in laws.values() if law.episodes}):
        names = [str(name) for name, law in laws.items() if law.episodes == episodes]
        whose = "Every law" if len(names) == len(laws) else f"The law of {', '.join(names)}"
        notes.append(f"{whose} is simulated, from {episodes:,} episodes.")
    return " ".join(notes)


def bad_window(policy: Policy, problem: Problem, law: ReturnDistribution | None) -> list[str]:
    """One sentence on the worst tenth of the windows, if the law is known or is quick to find."""
    model = problem.model
    is_quick = model.payoff.is_additive and states_of_sum(model) <= _ROUGH_STATES
    if not law and is_quick and all(dist.is_discrete for dist in model.arrivals.dists):
        if why_no_exact_law(policy, problem):
            return []
        totals = forward_by_total(Scanner(policy, problem), _ROUGH_BITS)
        law = ReturnDistribution(totals, gamma=1.0, accuracy=_ROUGH_ACCURACY)
    total = _percentile(law, 10) if law else None
    if not law or total is None:
        return []
    chance = resolved(law.cdf, total) or 0.1  # which is more where many windows earn just that
    earned = f"about {money(float(f'{total:.2g}'))} or less" if total else "nothing"
    if not total and (model.payoff.penalty or model.payoff.salvage < 0):
        earned += " or less"
    how_many = ("about " if law.episodes or total else "") + money(
        100 * chance, 2 if law.episodes or total else 3
    )
    return [
        f"A bad window of {problem.n:,} arrivals earns {earned}, and {how_many}% of all windows "
        "are that bad."
    ]
