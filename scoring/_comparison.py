"""Several policies' scores on one problem, and their table."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field

from osud_env._digits import money
from osud_env._problem import Problem
from osud_env._tables import NONE, PrintsAsTables, Table, by_columns, digits, share
from osud_env._types import Json
from osud_env.baselines import (
    BY_RANKS,
    informed_value,
    left_out_of_tables,
    policy_names,
    solve,
    why_no_clairvoyant,
)
from osud_env.scoring._knowledge import (
    ONLY_RANKS,
    TRUE_QUANTILES,
    USUALLY_TOLD,
    is_the_belief,
    only_ranks,
)
from osud_env.scoring._laws import ReturnDistribution
from osud_env.scoring._score import Score
from osud_env.scoring._spreads import how_found, resolved, spread_of, spread_table

_METHODS = {"exact": "exact", "regret": "estimated by regret", "simulate": "simulated"}


@dataclass(frozen=True, repr=False)
class Comparison(PrintsAsTables):
    """Several policies' scores on one problem. It prints as the table of `osud solve`.

    Attributes:
        problem: The problem.
        clairvoyant: The clairvoyant's value, or None where there is no formula.
        offline: The value of one who knows the disruptions too, or None.
        bounds: The proved guarantees, as `baselines.bounds` gives them. A wrong belief has none.
        scores: Each policy's `Score`, by name.
        worst_cases: Each policy's lowest ratio on any distribution, or None.
        informed: The DP's value if it were told the hidden scale and risk, or None.
        believed: The problem that the policies believe in, or None if that is the true one.
        told: What a policy is told, in words, where that is only ranks, a believed problem, or the
            true quantiles of a distribution that it was not made for.
        samples: Those of "rank-dp" and "rank-minimax", or None if they were not asked for.
        spread: Whether each policy's spread was asked for.
        alpha: The share of the episodes whose CVaR was asked for, or None.
        laws: Each policy's `ReturnDistribution`, if either was asked for.
        best_cvar: The highest CVaR that any policy has on the true problem, or None.
    """

    problem: Problem
    clairvoyant: float | None
    offline: float | None
    bounds: dict[str, float]
    scores: dict[str, Score]
    worst_cases: dict[str, float | None]
    informed: float | None = None
    believed: Problem | None = None
    told: dict[str, str] = field(default_factory=dict)
    samples: int | None = None
    spread: bool = False
    alpha: float | None = None
    laws: dict[str, ReturnDistribution] = field(default_factory=dict)
    best_cvar: float | None = None

    def to_dict(self) -> Json:
        """Convert every figure to JSON data.

        Returns:
            What `osud solve --json` prints.
        """
        return {
            "problem": self.problem.to_dict(),
            "believed": self.believed and self.believed.to_dict(),
            "told": self.told,
            "samples": self.samples,
            "clairvoyant": self.clairvoyant,
            "offline": self.offline,
            "informed": self.informed,
            "bounds": self.bounds,
            **({"alpha": self.alpha, "best_cvar": self.best_cvar} if self.alpha else {}),
            "policies": {name: self._figures_of(name) for name in self.scores},
        }

    def _figures_of(self, name: str) -> Json:
        found: Json = dataclasses.asdict(self.scores[name])
        found |= {"worst_case": self.worst_cases[name]}
        if law := self.laws.get(name):
            found["law"] = {"method": law.method, "episodes": law.episodes}
            found["law"] |= spread_of(law) if self.spread else {}
            found["law"] |= {"cvar": resolved(law.cvar, self.alpha)} if self.alpha else {}
        return found

    def _shown(self) -> list[Table | str]:
        return [f"Problem: {self.problem}", *comparison_tables(self)]


def comparison_tables(comparison: Comparison) -> list[Table]:
    """The scores, and then the spreads if they were asked for."""
    spreads = [spread_table(comparison.laws)] if comparison.spread else []
    return [_score_table(comparison), *spreads]


def _score_table(comparison: Comparison) -> Table:
    """A row for each policy, with notes on the columns that it has."""
    scores, baselines = comparison.scores, policy_names()
    guarantees = {name: bound for name, bound in comparison.bounds.items() if name in baselines}
    scale = comparison.problem.model.total_scale
    columns = {
        "policy": [str(name) for name in scores],
        "value": [digits(found.value, 7) for found in scores.values()],
        "95% +/-": [digits(margin(found.value, found.interval), 2) for found in scores.values()],
        "ratio": [share(found.ratio) for found in scores.values()],
        "of DP": [share(found.of_optimal) for found in scores.values()],
        "regret": [digits(_regret_beyond_rounding(found, scale), 5) for found in scores.values()],
        "disruptions": [share(found.disruptions) for found in scores.values()],
        "accepted": [digits(found.accepted, 4) for found in scores.values()],
        "bound": [share(guarantees.get(name)) for name in scores],
        "worst case": [share(comparison.worst_cases[name]) for name in scores],
    }
    if alpha := comparison.alpha:
        laws = (comparison.laws[name] for name in scores)
        columns[f"CVaR {alpha:g}"] = [digits(resolved(law.cvar, alpha), 4) for law in laws]
    filled = [name for name, cells in columns.items() if set(cells) - {NONE}]
    return by_columns(_title(comparison), columns, _notes(comparison, filled))


def _title(comparison: Comparison) -> str:
    if comparison.clairvoyant is None:
        title = f"Clairvoyant: {why_no_clairvoyant(comparison.problem)}"
    else:
        title = f"Clairvoyant: {money(comparison.clairvoyant, 7)}"
    if comparison.offline is not None:
        title += f" (offline, which knows the disruptions too: {money(comparison.offline)})"
    return title


def _notes(comparison: Comparison, columns: list[str]) -> list[str]:
    methods = {name: _METHODS[found.method] for name, found in comparison.scores.items()}
    method = methods.get("dp") or next(iter(methods.values()), "exact")
    values = [f"Values are {method}."]
    values += [f"That of {name} is {its}." for name, its in methods.items() if its != method]
    if "ratio" in columns:
        values.append("ratio = value / clairvoyant.")
    if "regret" in columns:
        values.append("regret = clairvoyant - value.")
    counts = "disruptions and accepted are the expected counts in one episode."
    if set(methods.values()) != {"exact"}:
        counts += " Beside an estimated value, they are rougher estimates."

    notes = [*_on_beliefs(comparison), *_on_ranks(comparison), " ".join(values), counts]
    if not comparison.believed:
        notes += cost_of_not_knowing(comparison.problem)
    if method == "exact" and not comparison.problem.model.payoff.is_additive:
        notes.append("Past 256 atoms, the DP and learned policies are accurate to 1e-4 here.")
    if "bound" in columns:
        notes.append(
            "bound: the ratio that the method is proved to reach, whatever the distribution."
        )
    if "worst case" in columns:
        notes.append(
            "worst case: this policy's lowest ratio on any distribution whose quantiles it is told."
            + (" A rank policy's holds without those." if _has_ranks(comparison) else "")
        )
    notes += _on_cvar(comparison)
    if "theta_star" in (bounds := comparison.bounds):
        notes.append(
            f"Guarantees: 1 - 1/e = {bounds['one_minus_1_over_e']:.4f}, the paper's adaptive "
            f"{bounds['adaptive']:.4f}, the best possible {bounds['minimax']:.4f}, and for large "
            f"n theta* = {bounds['theta_star']:.4f}."
        )
    return notes + left_out_of_tables(comparison.believed or comparison.problem, comparison.samples)


def _on_beliefs(comparison: Comparison) -> list[str]:
    told = comparison.told
    if not comparison.believed:
        has_others = not set(comparison.scores) <= set(policy_names(comparison.problem))
        notes = [f"{name} is told {what}." for name, what in told.items()]
        if _has_ranks(comparison) and TRUE_QUANTILES not in told.values():
            return [*notes, USUALLY_TOLD]
        return notes or ([USUALLY_TOLD] if has_others else [])
    return [
        f"Believed: {comparison.believed}. The baselines are built for that problem, and any "
        "quantiles that a policy is told are that problem's.",
        *(f"{name} is told {what}." for name, what in told.items() if not is_the_belief(what)),
        "The clairvoyant and 'of DP' are those of the true problem, whose DP is worth "
        f"{money(solve(comparison.problem).value, 7)}.",
    ]


def _on_cvar(comparison: Comparison) -> list[str]:
    if not comparison.alpha:
        return []
    notes = [f"CVaR: the mean total of the worst {100 * comparison.alpha:g}% of the episodes."]
    if comparison.believed:
        notes.append(f"The best on the true problem is {digits(comparison.best_cvar, 4)}.")
    else:
        notes.append("The row cvar is the best policy for it, which remembers its total so far.")
    notes.append("The figures of cvar are accurate to about 0.1%.")
    if comparison.best_cvar == 0:
        notes.append("No policy lifts it above 0, so try a larger share.")
    if any(resolved(law.cvar, comparison.alpha) is None for law in comparison.laws.values()):
        notes.append("One that cannot be resolved, as from too few episodes, is left out.")
    return [" ".join(notes), how_found(comparison.laws, "CVaRs")]


def _has_ranks(comparison: Comparison) -> bool:
    return any(told.startswith(ONLY_RANKS) for told in comparison.told.values())


def _on_ranks(comparison: Comparison) -> list[str]:
    """Each rank policy beside the baselines that see as little as it does."""
    scores, worst_cases = comparison.scores, comparison.worst_cases
    if comparison.samples is None or "rank-dp" not in scores:
        return []
    if comparison.believed:  # they are then no yardsticks of the true problem
        return ["rank-dp's cutoffs are fitted to the believed problem."]
    notes, peer = ["rank-dp's cutoffs are fitted to the distribution."], scores["rank-dp"].value
    for name, told in comparison.told.items():
        if name not in BY_RANKS and told.startswith(only_ranks(comparison.samples)) and peer > 0:
            notes.append(f"{name} gets {share(scores[name].value / peer)} of its value.")
            if worst_cases[name] is not None and (best := worst_cases.get("rank-minimax")):
                notes.append(
                    f"It guarantees {share(worst_cases[name])}, of {share(best)} for rank-minimax."
                )
    return [" ".join(notes)]


def cost_of_not_knowing(problem: Problem) -> list[str]:
    """A note on what the hidden parameters cost, if there are any."""
    if not (told := informed_value(problem)):
        return []
    best = solve(problem).value
    return [
        f"dp is the Bayes-optimal policy, worth {money(best, 5)}. Told what is hidden, the DP "
        f"would be worth {money(told, 5)}, so not knowing costs {max(0.0, 1 - best / told):.1%}."
    ]


def margin(value: float, interval: Sequence[float] | None) -> float | None:
    """The wider side of an interval, since one from regrets is lopsided."""
    return max(abs(end - value) for end in interval) if interval else None


def _regret_beyond_rounding(found: Score, scale: float) -> float | None:
    is_rounding = found.regret and abs(found.regret) < 1e-12 * max(abs(found.value), scale)
    return 0.0 if is_rounding else found.regret
