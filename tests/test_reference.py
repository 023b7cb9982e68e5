"""The docstrings that make the API reference.

Ruff checks the sections that a long docstring has. It cannot tell what is public, since our modules
have underscores, so these tests check that every public name has a long one where it needs it.
"""

import dataclasses
import doctest
import importlib
import inspect
import re

import pytest
import release
from cases import ROOT

MEMBERS = re.search(r'MEMBERS = """(.*?)"""', (ROOT / "docs/site.py").read_text(), re.S)[1].split()
MOST_USED = {
    "osud_env": ["OSUDEnv", "Problem", "read_values"],
    "osud_env.agents": ["choose_recipe", "load_pretrained", "train"],
    "osud_env.baselines": ["bounds", "clairvoyant_value", "make_policy"],
    "osud_env.benchmark": ["backtest"],
    "osud_env.scoring": ["compare", "score", "worst_case_ratio"],
}
PACKAGES = [name for name in release.MODULES if name != "osud_env.cli"]


def public(package):
    """Each function and class of a package, and their members that the reference shows."""
    if needed := {"osud_env.agents": "sb3_contrib", "osud_env.functional": "jax"}.get(package):
        pytest.importorskip(needed)
    module = importlib.import_module(package)
    for name in module.__all__:
        if callable(thing := getattr(module, name)):
            yield name, thing
            for member in set(MEMBERS) & vars(thing).keys() if inspect.isclass(thing) else ():
                found = getattr(thing, member)
                if inspect.isroutine(found) or isinstance(found, property):
                    yield f"{name}.{member}", found


def entries(text, section):
    found = re.search(rf"^{section}:\n((?: +.*\n?)+)", text, re.M)
    return re.findall(r"^    \**(\w+):", found[1], re.M) if found else []


def faults(thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    if not re.match(r"[A-Z].*\.$", text, re.M):
        yield "it has no first sentence"
    if isinstance(thing, property):
        return
    signature = inspect.signature(thing)
    arguments = [name for name in signature.parameters if name != "self"]
    described = entries(text, "Attributes" if "Attributes:" in text else "Args")
    if described != arguments:
        yield f"it describes {described}, but takes {arguments}"
    returns = not inspect.isclass(thing) and signature.return_annotation is not None
    if returns != ("\nReturns:\n" in text):
        yield "its Returns section is missing, or wrong"


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_is_described(package):
    found = {name: list(faults(thing)) for name, thing in public(package)}
    for name in ("Distribution", "TrueValues", "ReturnDistribution"):  # users build none of these
        found.pop(name, None)
    assert found
    assert {name: listed for name, listed in found.items() if listed} == {}


def test_the_check_finds_what_is_missing():
    @dataclasses.dataclass
    class Bare:
        """no sentence"""

    def vague(a, b) -> int:
        """Add.

        Args:
            a: The first.
        """

    assert list(faults(Bare)) == ["it has no first sentence"]
    assert list(faults(vague)) == [
        "it describes ['a'], but takes ['a', 'b']",
        "its Returns section is missing, or wrong",
    ]


@pytest.mark.parametrize("package", PACKAGES)
def test_the_examples_hold(package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, with_examples = doctest.DocTestRunner(), set()
    for name, thing in public(package):
        if ">>>" in (thing.__doc__ or ""):
            names = dict(vars(inspect.getmodule(thing)))
            runner.run(doctest.DocTestParser().get_doctest(thing.__doc__, names, name, None, 0))
            with_examples.add(name)
    assert runner.failures == 0
    assert with_examples >= set(MOST_USED.get(package, []))
