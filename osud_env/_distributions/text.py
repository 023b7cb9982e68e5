"""Parse the text form of a distribution. It is never evaluated."""

import math
from collections.abc import Collection
from typing import Any

from osud_env._checks import brief, known_keys, unknown


def parse_number(text: str, where: str, *, finite: bool = True) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if math.isnan(value) or (finite and math.isinf(value)):
        raise ValueError(f"In {brief(where)}, {brief(text.strip())} is not a finite number.")
    return value


def parse_pairs(
    arguments: str, where: str, example: str, unbounded: Collection[str] = ()
) -> list[tuple[str, float]]:
    """Read `key=number,key=number`. The keys in `unbounded` may be infinite."""
    pairs = []
    for item in arguments.split(",") if arguments.strip() else []:
        key, equals, value = item.partition("=")
        if not equals:
            raise ValueError(f"In {brief(where)}, {brief(item)} has no '='. Write {example}.")
        pairs.append((key.strip(), parse_number(value, where, finite=key.strip() not in unbounded)))
    return pairs


def parse_atoms(arguments: str, where: str) -> tuple[list[float], list[float]]:
    """Read `value=probability,...` as (values, probabilities)."""
    pairs = parse_pairs(arguments, where, "discrete:0=0.5,10=0.5")
    probabilities = [probability for _, probability in pairs]
    if abs(sum(probabilities) - 1) > 1e-9:
        raise ValueError(
            f"The probabilities in {brief(where)} add up to {sum(probabilities):.12g}, not 1."
        )
    return [parse_number(value, where) for value, _ in pairs], probabilities


def parse_family(name: str, arguments: str, where: str) -> tuple[Any, dict[str, float]]:
    """Read a `scipy.stats` name and its parameters."""
    from scipy import stats

    families = {
        key: family
        for key, family in vars(stats).items()
        if isinstance(family, stats.rv_continuous | stats.rv_discrete)
    }
    if name not in families:
        raise ValueError(
            f"{unknown('distribution', name, families)} Give a scipy.stats name such as "
            "lognorm:s=1.5, or discrete:VALUE=PROBABILITY,..., or file:PATH#COLUMN."
        )
    family = families[name]
    shapes, names = parameter_names(family)
    example = f"{name}:" + ",".join(f"{key}=NUMBER" for key in shapes or names[-1:])
    pairs = parse_pairs(arguments, where, example, shapes)
    parameters = dict(pairs)
    known_keys(f"parameter of {name}:", parameters, names)
    if len(parameters) < len(pairs):
        raise ValueError(f"{brief(where)} gives a parameter twice.")
    if missing := [key for key in shapes if key not in parameters]:
        raise ValueError(f"{name} needs {' and '.join(missing)}. Write {example}.")
    return family, parameters


def parameter_names(family: Any) -> tuple[list[str], list[str]]:
    """A SciPy family's required parameters, and all of them in positional order."""
    shapes = (family.shapes or "").replace(",", " ").split()
    return shapes, [*shapes, "loc", *(["scale"] if hasattr(family, "pdf") else [])]


def format_family(name: str, parameters: dict[str, float]) -> str:
    """The inverse of `parse_family`."""
    pairs = (f"{key}={float(value)!r}".removesuffix(".0") for key, value in parameters.items())
    return f"{name}:{','.join(pairs)}".removesuffix(":")
