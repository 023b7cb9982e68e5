"""Count how often the first finding names a bug, in variants that its table was not measured on.

python tools/try_causes.py 1 2 3   # the seeds; each takes about a quarter of an hour
"""

import sys
from pathlib import Path

from osud_env.benchmark import check_learner
from osud_env.benchmark._checkups.causes import described

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))

from bugs import BUGS, USUAL_PROBES, actions_of, learner_with

LEARNERS = {
    "no-critic-loss": "plain_ppo",
    "broadcast": "plain_ppo",
    "state-before": "ppo",
    "dummy-step": "dqn",
    "mask-late": "ppo",
    "returns-cross": "dqn",
    "frozen-target": "dqn",
    "undetached": "dqn",
    "no-weights": "dqn",
    "lost-mass": "c51",
    "clipped-action": "box_ppo",
}


def first_finding(bug, kind, seed):
    def without_its_critic(make_env, run_seed):
        for learned in learner_with(bug, kind, variant=20 + seed)(make_env, run_seed):
            yield learned["policy"]

    options = {"seed": seed, "actions": actions_of(kind), "probes": USUAL_PROBES.split()}
    return [*check_learner(without_its_critic, **options).findings, ""][0]


for seed in map(int, sys.argv[1:] or ["1"]):
    named = first = 0
    for bug, kind in LEARNERS.items():
        finding, cause = first_finding(bug, kind, seed), described(BUGS[bug].cause)
        named, first = named + (cause in finding), first + (f"(1) {cause}" in finding)
        print(f"{bug}: {finding}", flush=True)
    print(f"Seed {seed}: of {len(LEARNERS)} bugs, {named} are named, and {first} come first.")
