"""A program written against a release keeps working: its names, flags and JSON keys."""

import json

import pytest
import release


def breaks(old, new):
    """The ways in which a call that suits the `old` parameters could fail or change."""
    if old is None:
        return []
    if new is None:
        return ["it is no longer callable"]
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    faults = []
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            faults += [f"*{name} is gone"] * all(kind != other[1] for other in new)
        elif name not in now:
            faults.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and now[name][:2] != (place, kind):
            faults.append(f"{name} has moved")
        elif default is not None and now[name][2] != default:
            faults.append(f"{name} has another default")
    known = {name for name, _, _ in old}
    return faults + [
        f"{name} is new and required"
        for name, kind, default in new
        if name not in known and default is None and not kind.startswith("VAR_")
    ]


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, d=3, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, b=2, *, c=2: 0, ["b has another default"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is new and required"]),
    ],
)
def test_the_guard_itself_sees_a_break(changed, fault):
    old = release.parameters(lambda a, b=1, *, c=2: 0)
    assert breaks(old, release.parameters(changed)) == fault


@pytest.mark.parametrize("folder", release.RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize("module", release.MODULES)
def test_names_and_parameters(folder, module):
    if needed := {"osud_env.agents": "stable_baselines3", "osud_env.functional": "jax"}.get(module):
        pytest.importorskip(needed)
    promised = json.loads((folder / "names.json").read_text())
    promised = {k.split(":")[1]: v for k, v in promised.items() if k.startswith(f"{module}:")}
    today = release.names(module)
    assert promised or (folder.name, module) == ("0.1.0", "osud_env.functional")
    assert not promised.keys() - today.keys()
    assert not {name: found for name in promised if (found := breaks(promised[name], today[name]))}


@pytest.mark.parametrize(("folder", "command", "promised"), release.recorded("flags.json"))
def test_flags(folder, command, promised):
    assert promised.items() <= release.flags(command).items()


@pytest.mark.parametrize("name", release.COMMANDS)
def test_json_keys(name, tmp_path, monkeypatch):
    if name.startswith(("train", "benchmark")):  # both record torch's version
        pytest.importorskip("stable_baselines3")
    monkeypatch.chdir(tmp_path)
    releases = (json.loads((folder / "keys.json").read_text()) for folder in release.RELEASES)
    promised = {key for keys in releases for key in keys.get(name, ())}
    assert promised
    assert not promised - set(release.outputs(name))


@pytest.mark.parametrize(("folder", "name", "promised"), release.recorded("members.json"))
def test_members_of_results(folder, name, promised):
    if name == "gymnax":
        pytest.importorskip("jax")
    assert not set(promised) - set(release.members(name))
