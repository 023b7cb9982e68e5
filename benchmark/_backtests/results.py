"""What a backtest found, and what follows from it."""

import dataclasses
from dataclasses import dataclass

from osud_env._checks import one_or_more, some
from osud_env._data import Values
from osud_env._digits import money
from osud_env._problem import Problem
from osud_env._tables import PrintsAsTables, Table, by_columns, digits, share
from osud_env._types import Floats, Json
from osud_env.baselines import left_out_of_tables
from osud_env.benchmark._backtests.evidence import ROUNDING, SIGNIFICANT
from osud_env.benchmark._backtests.next_window import Shift
from osud_env.scoring import Rule

_MATTERS = 0.02  # a smaller change in what the DP earns is not worth a warning


@dataclass(frozen=True)
class Outcome:
    """One policy's mean over the windows, beside what it would earn on independent values."""

    value: float  # "got" in the table
    ratio: float | None  # to the clairvoyant on the same windows
    promised: float
    promised_ratio: float | None
    interval: tuple[float, float]  # 95% for `value`, widened by the error of the fitted sample
    disruptions: float
    lead: float  # over the DP, on the same windows
    lead_interval: tuple[float, float]  # 95% for all the policies' leads at once


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(PrintsAsTables):
    """How each policy did on a history of values. It prints as `osud backtest` does.

    Attributes:
        problem: The problem, with the fitted values as its distribution.
        history: All the values, in order.
        fitted: How many of the first values were fitted on, and so not played.
        windows: How many episodes were played.
        clairvoyant: The clairvoyant's mean total on those, or None.
        policies: Each policy's mean total and what it was promised, by name.
        drift_p_value: The p-value of "the values do not drift".
        totals: Each policy's total in each window.
        first_thresholds: Each policy's first threshold in each window.
        place_p_value: The p-value of "a value does not depend on its place in the window".
        rule: The thresholds of `best` for the next window, or None.
        rule_note: What that rule rests on, or why there is none.
        shift: How the latest windows have left the leading policy's threshold behind, or None.
    """

    problem: Problem
    history: Values
    fitted: int
    windows: int
    clairvoyant: float | None
    policies: dict[str, Outcome]
    drift_p_value: float
    totals: dict[str, Floats]
    first_thresholds: dict[str, Floats]
    place_p_value: float = 1.0
    rule: Rule | None = None
    rule_note: str = ""
    shift: Shift | None = None

    @property
    def best(self) -> str:
        """The policy to use: of those whose lead lies clearly above 0 the highest, or else dp.

        It is refit, though, if the latest three windows lie wholly below that one's rule.
        """
        if self.shift and self.shift.outdates_the_rule:
            return "refit"
        leads = {name: at.lead for name, at in self.policies.items() if at.lead_interval[0] > 0}
        highest = max(leads.values(), default=0.0) * (1 - ROUNDING)
        equals = [name for name, lead in leads.items() if lead >= highest] or ["dp"]
        return "accept-all" if "accept-all" in equals else equals[0]  # the simplest rule

    @property
    def drift_matters(self) -> bool:
        """Whether the values show a pattern, and the DP is over 2% off its promise or off refit."""
        dp, refit = self.policies["dp"], self.policies["refit"]
        change = max(abs(dp.value - dp.promised), refit.lead)
        has_pattern = min(self.drift_p_value, self.place_p_value) < SIGNIFICANT
        return has_pattern and change > _MATTERS * abs(dp.promised)

    @property
    def verdict(self) -> str:
        """Which policy to use, whether the DP kept its promise, and how the values behave."""
        parts = self._recommendation(), self._latest(), self._promise(), self._pattern()
        return " ".join(filter(None, parts))

    def _latest(self) -> str:
        if self.shift is None:
            return ""
        name, count, side, threshold = self.shift
        latest = f"{count:,} windows lie" if count > 1 else "window lies"
        return f"The latest {latest} wholly {side} {name}'s first threshold of {money(threshold)}."

    def _recommendation(self) -> str:
        if self.shift and self.shift.outdates_the_rule:
            return f"Use refit, since the values have left the rule of {self.shift.name} behind."
        richest = max(self.policies, key=lambda name: self.policies[name].lead)
        best, rival = self.policies[self.best], self.policies[richest]
        opening = f"Use {self.best}: it earned {money(best.value)} a window"
        if self.best != "dp":
            return f"{opening}, which is {_between(best.lead, best.lead_interval, 3)} more than dp."
        if rival.lead > 0:
            lead = _between(rival.lead, rival.lead_interval, 3)
            return f"{opening}, and {richest}'s lead of {lead} is too uncertain to act on."
        return f"{opening}, and no other policy earned more."

    def _promise(self) -> str:
        dp = self.policies["dp"]
        figures = f"promised {money(dp.promised)} and got {_between(dp.value, dp.interval, 6)}"
        slack = ROUNDING * abs(dp.promised)
        if dp.promised > dp.interval[1] + slack:
            return f"The DP missed its promise: it was {figures}."
        if dp.promised < dp.interval[0] - slack:
            return f"The DP beat its promise: it was {figures}."
        return f"The DP was {figures}."

    def _pattern(self) -> str:
        drifts, repeats = self.drift_p_value < SIGNIFICANT, self.place_p_value < SIGNIFICANT
        place = "follow their place in the window, as under a daily cycle"
        if not drifts:
            return f"The values {place if repeats else 'show no clear drift'}."
        also = f" They also {place}." if repeats else ""
        if self.drift_matters:
            return f"The values drift enough to matter.{also}"
        return f"The values drift, but that changed what the DP earned by under 2%.{also}"

    def to_dict(self) -> Json:
        """Convert every figure to JSON data.

        Returns:
            What `osud backtest --json` prints.
        """
        fields, history = self.problem.to_dict(), self.history
        left_out = {k: getattr(history, k) for k in ("skipped", "dropped", "filtered", "earlier")}
        return {
            "problem": {key: value for key, value in fields.items() if key != "dist"},
            "order_by": history.order_by,
            "rows": {"used": len(history.values), "fitted": self.fitted} | left_out,
            "note": history.note,
            "windows": self.windows,
            "clairvoyant": self.clairvoyant,
            "best": self.best,
            "policies": {name: dataclasses.asdict(found) for name, found in self.policies.items()},
            "drift": {
                "matters": self.drift_matters,
                "p_value": self.drift_p_value,
                "place_p_value": self.place_p_value,
                "verdict": self.verdict,
            },
        }

    def _shown(self) -> list[Table | str]:
        advice = ["", self.verdict, "", *next_rule_lines(self)]
        return [f"Problem: {self.problem}", backtest_table(self), *advice]


def backtest_table(found: Backtest) -> Table:
    """What each policy was promised, beside what it got."""
    outcomes, history = found.policies.values(), found.history
    columns = {
        "policy": list(found.policies),
        "promised": [digits(each.promised, 6) for each in outcomes],
        "got": [digits(each.value, 6) for each in outcomes],
        "95% +/-": [digits(each.interval[1] - each.value, 3) for each in outcomes],
        "lead": [digits(each.lead, 4) for each in outcomes],
        "lead +/-": [digits(each.lead_interval[1] - each.lead, 3) for each in outcomes],
        "promised ratio": [share(each.promised_ratio) for each in outcomes],
        "ratio": [share(each.ratio) for each in outcomes],
        "disruptions": [share(each.disruptions) for each in outcomes],
    }
    order = "Rows are taken in the file's order. To sort them by time, give --order-by."
    if history.order_by is not None:
        order = f"Rows are sorted by {some(one_or_more('order_by', history.order_by), 9)}"
        if history.times is not None:
            order += ", from {} to {}".format(*history.times[[0, -1]].astype("datetime64[D]"))
        order += "."
    notes = [
        order,
        "promised: what the policy would earn on independent draws from the fitted values.",
        "A policy that reads quantiles is told those of the fitted values, whatever its training.",
        "refit: the DP, solved again before each window on the three windows before it.",
        "95% +/-: how far got may lie from promised by chance, in the windows and in the fit.",
        "lead: over dp, on the same windows. Its intervals hold for all policies at once, at 95%.",
        *left_out_of_tables(found.problem),
    ]
    title = f"Mean of {found.windows:,} windows of {found.problem.n:,} values"
    if found.clairvoyant is not None:
        title += f". Clairvoyant: {money(found.clairvoyant, 7)}"
    return by_columns(title, columns, notes)


def next_rule_lines(found: Backtest) -> list[str]:
    """The recommended policy's rule in a few plain lines, or why there is none."""
    if found.rule is None:
        return [f"{found.best} has no rule to write down. {found.rule_note}"]
    return found.rule.lines(f"{found.best} for the next window, {found.rule_note}")


def _between(figure: float, interval: tuple[float, float], count: int) -> str:
    return f"{money(figure, count)} +/- {money(interval[1] - figure, 3)}"
