"""Small discrete problems solved by enumeration, sharing no code with the library."""

import collections
import functools
import itertools
import math


class Chances(collections.Counter):
    """A law, which can be mixed with others as a number can."""

    def __rmul__(self, weight):
        return Chances({total: weight * chance for total, chance in self.items()})

    def __add__(self, other):
        return Chances(super().__add__(other))


class Enumeration:
    def __init__(self, fields):
        self.fields, self.n = fields, fields["n"]
        self.is_max = fields.get("objective") == "max"
        self.atoms = [
            [
                (v, w / sum(dist["weights"]))
                for v, w in zip(dist["values"], dist["weights"], strict=True)
            ]
            for dist in fields.get("dists") or [fields["dist"]] * self.n
        ]

    def accept(self, step, taken, count, value, rest):
        """The expected payoff of accepting `value`. `rest(step, taken, count)` is what follows."""
        fields = self.fields
        if risks := fields.get("p_by_accepts"):
            risk = risks[min(count, len(risks) - 1)]
        else:
            risk = fields["p_by_step"][step] if fields.get("p_by_step") else fields["p"]
        rate, penalty = fields.get("penalty_rate", 0), fields.get("penalty", 0)
        salvage = (fields["zeta"] - rate) * value - penalty
        back = step + 1 + fields.get("downtime", self.n)
        safe = rest(step + 1, (*taken, value), count + 1)
        return risk * rest(back, (*taken, salvage), 0) + (1 - risk) * safe

    def payoff(self, taken):
        return max(taken, default=0) if self.is_max else sum(taken)

    def online(self, rule=None, gamma=1.0, step=0, taken=(), count=0):
        """The value of `rule(step, statistic, value)`, a probability, or of the best rule."""
        if step >= self.n:
            return 0.0

        def rest(step, now, count):
            reward = self.payoff(now) - self.payoff(taken)
            return reward + gamma * self.online(rule, gamma, step, now, count)

        statistic = self.payoff(taken) if self.is_max else count * ("p_by_accepts" in self.fields)
        reject, total = rest(step + 1, taken, count), 0.0
        for value, chance in self.atoms[step]:
            accept = self.accept(step, taken, count, value, rest)
            share = accept > reject if rule is None else rule(step, statistic, value)
            total += chance * (share * accept + (1 - share) * reject)
        return total

    def law(self, rule, gamma=1.0, step=0, taken=(), count=0):
        """The chance of each discounted total, under `rule` as for `online`."""
        if step >= self.n:
            return Chances({0.0: 1.0})

        def rest(step, now, count):
            reward = self.payoff(now) - self.payoff(taken)
            later = self.law(rule, gamma, step, now, count)
            return sum((Chances({reward + gamma * x: p}) for x, p in later.items()), Chances())

        statistic = self.payoff(taken) if self.is_max else count * ("p_by_accepts" in self.fields)
        reject, found = rest(step + 1, taken, count), Chances()
        for value, chance in self.atoms[step]:
            share, accept = (
                rule(step, statistic, value),
                self.accept(step, taken, count, value, rest),
            )
            found += chance * (share * accept + (1 - share) * reject)
        return found

    def best_cvar(self, alpha):
        """Each total that can occur is tried as the target, with every way to play for it."""

        def shortfall(target, step=0, taken=(), count=0):
            if step >= self.n:
                return max(target - sum(taken), 0.0)
            rest = functools.partial(shortfall, target)
            reject = rest(step + 1, taken, count)
            return sum(
                chance * min(reject, self.accept(step, taken, count, value, rest))
                for value, chance in self.atoms[step]
            )

        targets = {round(total, 9) for total in self.law(lambda *_: 0.5) if total >= 0}
        return max(target - shortfall(target) / alpha for target in targets)

    def clairvoyant(self):
        """It picks each value as it goes, and also those that a disruption loses."""

        @functools.cache
        def best(left, step=0, taken=(), count=0):
            if step >= self.n:
                return self.payoff(taken)
            found = []
            for index, value in enumerate(left):
                others = left[:index] + left[index + 1 :]

                def rest(step, *now, others=others):
                    kept = itertools.combinations(others, max(self.n - step, 0))
                    return max(best(values, step, *now) for values in set(kept))

                found += [
                    rest(step + 1, taken, count),
                    self.accept(step, taken, count, value, rest),
                ]
            return max(found)

        total = 0.0
        for draw in itertools.product(*self.atoms):
            values, chances = zip(*draw, strict=True)
            total += math.prod(chances) * best(tuple(sorted(values)))
        return total
