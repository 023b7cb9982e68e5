"""Small discrete problems solved by enumeration, sharing no code with the library."""

import itertools
import math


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

    def accept(self, step, taken, value, rest):
        """The expected payoff of accepting `value`, if `rest(taken)` follows a safe acceptance."""
        fields = self.fields
        if risks := fields.get("p_by_accepts"):
            risk = risks[min(len(taken), len(risks) - 1)]
        else:
            risk = fields["p_by_step"][step] if fields.get("p_by_step") else fields["p"]
        salvage = (fields["zeta"] - fields.get("penalty_rate", 0)) * value - fields.get(
            "penalty", 0
        )
        return risk * self.payoff((*taken, salvage)) + (1 - risk) * rest((*taken, value))

    def payoff(self, taken):
        return max(taken, default=0) if self.is_max else sum(taken)

    def online(self, rule=None, step=0, taken=()):
        """The value of `rule(step, taken, value)`, a probability, or of the best rule."""
        if step == self.n:
            return self.payoff(taken)
        reject, total = self.online(rule, step + 1, taken), 0.0
        for value, chance in self.atoms[step]:
            accept = self.accept(step, taken, value, lambda now: self.online(rule, step + 1, now))
            share = accept > reject if rule is None else rule(step, taken, value)
            total += chance * (share * accept + (1 - share) * reject)
        return total

    def clairvoyant(self):
        def best(order, step=0, taken=()):
            if step == self.n:
                return self.payoff(taken)
            accept = self.accept(step, taken, order[step], lambda now: best(order, step + 1, now))
            return max(accept, best(order, step + 1, taken))

        total = 0.0
        for draw in itertools.product(*self.atoms):
            values, chances = zip(*draw, strict=True)
            total += math.prod(chances) * max(map(best, set(itertools.permutations(values))))
        return total
