"""Turn each way of giving a distribution into a `Distribution`."""

import functools
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osud_env._checks import brief, known_keys
from osud_env._data import READING_OPTIONS, Values, read_values
from osud_env._distributions import text
from osud_env._distributions.continuous import Law, tabulate_continuous
from osud_env._distributions.discrete import integer_atoms
from osud_env._distributions.distribution import Distribution, Exponential
from osud_env._distributions.samples import as_numbers, refuse_tallies, weighted_values
from osud_env._files import is_file, user_path
from osud_env._types import Floats, Json


def as_distribution(dist: Any, folder: Path = Path()) -> Distribution:
    """Build from text, a SciPy object, samples or JSON. File names are relative to `folder`."""
    if isinstance(dist, Distribution):
        return dist
    if isinstance(dist, str):
        if dist.startswith("file:"):
            return _from_file_text(dist.removeprefix("file:"), folder)
        if _names_a_file(dist, folder):
            raise ValueError(f"{brief(dist)} looks like a file. Write {'file:' + dist!r}.")
        return _from_text(dist.strip())
    if isinstance(dist, os.PathLike):
        return as_distribution(read_values(user_path(dist, folder)))
    if isinstance(dist, Values):
        return from_atoms(dist.values, label=str(dist))
    if isinstance(dist, Mapping):
        table = weighted_values(dist)
        return from_atoms(*table) if table else _from_json(dict(dist), folder)
    if hasattr(dist, "support") and (hasattr(dist, "isf") or hasattr(dist, "iccdf")):
        return _from_scipy(dist)
    refuse_tallies(dist)
    return from_atoms(dist)


def from_atoms(
    values: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    label: str | None = None,
    spec: str | None = None,
) -> Distribution:
    """The distribution with these values, in proportion to `weights` (equal by default)."""
    atoms = as_numbers(values, "values", label)
    masses = np.ones(len(atoms)) if weights is None else as_numbers(weights, "probabilities", label)
    if len(masses) != len(atoms) or not 0 < masses.sum() < np.inf:
        raise ValueError("A distribution needs one weight for each value, and not all zero.")
    label = label or f"{len(atoms):,} values"
    atoms, group = np.unique(atoms + 0.0, return_inverse=True)
    masses = np.bincount(group, masses).astype(np.float64)
    cumulative = np.cumsum(masses[::-1])
    edges = np.append(0.0, cumulative / cumulative[-1])
    kept = np.diff(edges) > 1e-300
    return Distribution(
        np.append(0.0, edges[1:][kept]),
        atoms[None, ::-1][:, kept],
        spec or {"label": label, "values": atoms, "weights": masses},
        label,
    )


def from_table(edges: Floats, coefficients: Floats, label: str) -> Distribution:
    """A distribution that has no text form, so that its JSON holds the table itself."""
    spec = {"label": label, "edges": edges, "coefficients": coefficients}
    return Distribution(edges, coefficients, spec, label)


def _names_a_file(spec: str, folder: Path) -> bool:
    """A distribution's name is one word, so a file called expon never gets in its way."""
    name = spec.partition(":")[0].strip()
    if name.isidentifier() and not re.match(r"[A-Za-z]:[/\\]", spec):
        return False
    path = spec.partition("#")[0]
    return bool(re.search(r"[/\\]|\.[A-Za-z]\w{1,6}$", path)) or is_file(folder / path)


def _from_file_text(target: str, folder: Path) -> Distribution:
    # Both a path and a column may hold '#': split at the first that leaves an existing file.
    cuts = [index for index, character in enumerate(target) if character == "#"] + [len(target)]
    cut = next((cut for cut in cuts if is_file(user_path(target[:cut], folder))), cuts[0])
    return as_distribution(read_values(user_path(target[:cut], folder), target[cut + 1 :] or None))


@functools.lru_cache(maxsize=128)
def _from_text(spec: str) -> Distribution:
    name, _, arguments = spec.partition(":")
    if name.strip() == "discrete":
        return from_atoms(*text.parse_atoms(arguments, spec), label=spec, spec=spec)
    family, parameters = text.parse_family(name.strip(), arguments, spec)
    with _computing(spec):
        law = _law(family(**parameters), spec)
        if law.mass is not None:
            # SciPy finds no mass at k + loc once rounding takes that off the integers.
            whole = math.ceil(shift := parameters.get("loc", 0))
            values, masses = integer_atoms(_law(family(**parameters | {"loc": whole}), spec))
            return from_atoms(values - whole + shift, masses, label=spec, spec=spec)
        table = tabulate_continuous(law)
    if family.name != "expon":
        return Distribution(*table, spec, spec)
    exponential = Exponential(*table, spec, spec)
    exponential.location, exponential.scale = parameters.get("loc", 0), parameters.get("scale", 1)
    return exponential


def _from_scipy(dist: Any) -> Distribution:
    from scipy import stats

    family = getattr(dist, "dist", dist)
    name = getattr(family, "name", None) or ""
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        given = dict(zip(text.parameter_names(family)[1], getattr(dist, "args", ()), strict=False))
        given |= getattr(dist, "kwds", {})
        is_stock = type(getattr(stats, name, None)) is type(family)
        if is_stock and all(np.ndim(value) == 0 for value in given.values()):
            return _from_text(text.format_family(name, given))
        if hasattr(family, "xk"):  # rv_discrete(values=...)
            return from_atoms(family.xk.astype(np.float64) + given.get("loc", 0), family.pk)
    label = f"SciPy {type(family).__name__}"
    with _computing(label):
        law = _law(dist, label)
        if law.mass is not None:
            return from_atoms(*integer_atoms(law), label=label)
        return from_table(*tabulate_continuous(law), label)


@contextmanager
def _computing(label: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ArithmeticError, RuntimeError, IndexError, MemoryError) as error:
        raise ValueError(
            f"SciPy cannot compute {brief(label)}: {error}. Pass samples of it instead."
        ) from error


def _law(dist: Any, label: str) -> Law:
    with np.errstate(all="ignore"):
        low, high = dist.support()
    if np.ndim(low):
        raise ValueError(f"{label} has array parameters. For one distribution a step, use dists.")
    if np.isnan(low) or np.isnan(high):
        raise ValueError(f"The parameters of {label} are outside the range that SciPy allows.")
    quantile = dist.isf if hasattr(dist, "isf") else _upper_quantile(dist)
    # An end that was meant to be 0 may round to just below it, as loc + a·scale does.
    if low < 0 and not (np.isfinite(low) and -low <= 1e-12 * quantile(np.array([0.5]))[0]):
        raise ValueError(
            f"{label} takes negative values (from {low:g}), and values must not be negative. "
            "Choose a distribution such as lognorm, halfnorm or truncnorm, or shift it with loc."
        )
    support = (max(float(low), 0.0), float(high))
    if hasattr(dist, "isf"):
        return Law(label, support, quantile, dist.sf, dist.mean, getattr(dist, "pmf", None))
    is_discrete = any(base.__name__ == "DiscreteDistribution" for base in type(dist).__mro__)
    return Law(label, support, quantile, dist.ccdf, dist.mean, dist.pmf if is_discrete else None)


def _upper_quantile(dist: Any) -> Callable[[Floats], Floats]:
    """`iccdf`, which for some families fails unless it is told which method to use."""

    def quantile(u: Floats) -> Floats:
        try:
            values: Floats = dist.iccdf(u)
        except (TypeError, ValueError):
            values = dist.iccdf(u, method="complement")
        return values

    return quantile


def _from_json(spec: Json, folder: Path) -> Distribution:
    kind = "distribution key"
    if "file" in spec:
        known_keys(kind, spec, ["file", *READING_OPTIONS])
        return as_distribution(read_values(user_path(str(spec.pop("file")), folder), **spec))
    if "edges" in spec:
        known_keys(kind, spec, ["label", "edges", "coefficients"])
        edges = as_numbers(spec["edges"], "edges", None)
        coefficients = np.array(spec.get("coefficients", []), dtype=np.float64, ndmin=2)
        rises = edges[0] == 0 and edges[-1] == 1 and (np.diff(edges) > 0).all()
        if not rises or coefficients.shape[1:] != (len(edges) - 1,):
            raise ValueError("A distribution's edges must rise from 0 to 1, a piece to a column.")
        return from_table(edges, coefficients, str(spec.get("label", "table")))
    known_keys(kind, spec, ["label", "values", "weights", "file"])
    label = str(spec["label"]) if "label" in spec else None
    return from_atoms(spec.get("values", []), spec.get("weights"), label=label)
