"""The exact value of a Markov policy."""

from osud_env.scoring._flow import Flow, Visitor, flow_with_count, flow_without_memory
from osud_env.scoring._flow_largest import flow_with_best
from osud_env.scoring._scan import Scanner

_FLOWS = {None: flow_without_memory, "count": flow_with_count, "best": flow_with_best}


def follow(scanner: Scanner, visit: Visitor | None = None) -> Flow:
    return _FLOWS[scanner.problem.model.memory](scanner, visit)


def exact_value(scanner: Scanner) -> float:
    known = scanner.policy.known_value() if scanner.policy.problem == scanner.problem else None
    return float(follow(scanner).rewards.sum()) if known is None else known
