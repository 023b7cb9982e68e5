"""The package as users get it: from a wheel and from a git URL, away from the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from pathlib import Path

import pytest
from cases import ROOT
from packaging.requirements import Requirement

pytest.importorskip("hatchling")

FOLDERS = ["wrappers", "baselines", "scoring", "agents", "benchmark", "cli"]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "build", "runs", "results", "tests")
    repository = shutil.copytree(ROOT, folder / "repository", ignore=unwanted, symlinks=True)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        run(*git, *step, cwd=repository, check=True)
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, repository, check=True)
    return {"wheel": next(folder.glob("*.whl")), "git": f"git+{repository.as_uri()}"}


def installed(source, folder, without=()):
    """An `osud` that sees this install and links to the dependencies, and nothing else."""
    site, work = folder / "site", folder / "work"
    run(*PIP, "install", *OFFLINE, "--target", site, source, check=True)
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if not (site / entry.name).exists() and not entry.name.startswith(("osud", *without)):
            (site / entry.name).symlink_to(entry)
    (work / "agents").mkdir(parents=True)
    for decoy in ("agents/__init__.py", "wrappers.py"):
        (work / decoy).write_text("raise SystemExit('the wrong module')")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(work), str(site)])}
    return lambda *flags: run(
        sys.executable, "-S", site / "bin/osud", *flags, cwd=work, env=environment
    )


def test_the_wheel_installs_one_name(sources):
    names = zipfile.ZipFile(sources["wheel"]).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"osud_env"}
    assert len(set(names)) == len(names)
    assert {"osud_env/py.typed", "osud_env/agents/pretrained/robust/weights.npz"} <= set(names)


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_training_works_once_installed(sources, kind, tmp_path):
    pytest.importorskip("stable_baselines3")
    result = installed(sources[kind], tmp_path)("train", "--n", "5", "--steps", "20000", "--json")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["policies"]["learned"]["of_optimal"] > 0.9


def test_without_the_train_extra(sources, tmp_path):
    osud = installed(
        sources["wheel"], tmp_path, without=("torch", "stable_baselines3", "tensorboard")
    )
    assert "16.2625" in osud("solve").stdout
    assert "learned" in osud("evaluate", "OSUD-v0").stdout
    result = osud("train")
    assert result.returncode == 2
    assert 'pip install ".[train]"' in result.stderr


@pytest.mark.parametrize(
    ("system", "machine", "kernel", "is_pinned"),
    [
        ("linux", "x86_64", "#22-Ubuntu SMP", True),
        ("win32", "AMD64", "10.0.22631", True),
        ("darwin", "arm64", "Darwin Kernel Version 23.6.0", True),
        ("darwin", "arm64", "Darwin Kernel Version 22.6.0", False),
        ("darwin", "x86_64", "Darwin Kernel Version 23.6.0", False),
    ],
)
def test_torch_is_pinned_only_where_it_has_a_wheel(system, machine, kernel, is_pinned):
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    (pin,) = (Requirement(line) for line in lines if line.startswith("torch=="))
    where = {"sys_platform": system, "platform_machine": machine, "platform_version": kernel}
    assert pin.marker.evaluate(where) == is_pinned


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_works_in_a_folder_with_a_space(tmp_path):
    (folder := tmp_path / "my projects/.venv/bin").mkdir(parents=True)
    (folder / "python").write_text('#!/bin/sh\necho "python ran: $*"\n')
    (folder / "python").chmod(0o755)
    (folder.parent / "pyvenv.cfg").touch()
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, folder.parents[1])
    printed = run("make", "train", cwd=folder.parents[1], check=True).stdout
    assert "python ran: train.py" in printed
    assert "python ran: -m pip install" in printed
    assert "--quiet" not in printed


def test_the_source_archive_has_every_folder_once(sources, tmp_path):
    from hatchling.builders.sdist import SdistBuilder

    archive = next(SdistBuilder(str(ROOT)).build(directory=str(tmp_path)))
    with tarfile.open(archive) as sdist:
        modules = [name for name in sdist.getnames() if name.endswith("/_score.py")]
    assert [name.split("/", 1)[1] for name in modules] == ["scoring/_score.py"]


def test_a_checkout_without_links_imports_and_builds(tmp_path):
    """Git for Windows writes each link as a small text file."""
    for name in ("osud_env", *FOLDERS):
        shutil.copytree(ROOT / name, tmp_path / name, symlinks=True)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    for name in FOLDERS:
        (tmp_path / "osud_env" / name).unlink()
        (tmp_path / "osud_env" / name).write_text(f"../{name}")
    code = "import osud_env.wrappers as found; print(found.__file__)"
    printed = run(sys.executable, "-c", code, cwd=tmp_path, check=True).stdout
    assert Path(printed.strip()) == tmp_path / "wrappers/__init__.py"
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, tmp_path, check=True)
    assert "osud_env/cli" not in zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()


def test_other_folders_are_entered_by_their_door():
    """No module imports from a file inside a folder, other than a folder that it lies in."""
    files = [file for name in FOLDERS for file in (ROOT / name).rglob("*.py")]
    files += [*ROOT.glob("osud_env/*.py"), *ROOT.glob("osud_env/_*/*.py")]
    trespasses = []
    for file in files:
        home = file.parent.relative_to(ROOT).as_posix().removeprefix("osud_env/").split("/")
        for path in re.findall(r"^ *from osud_env\.([\w.]+) import", file.read_text(), re.M):
            folder = path.split(".")[:-1]
            if folder != home[: len(folder)]:
                trespasses.append((file.name, path))
    assert len(files) > 100
    assert not trespasses
