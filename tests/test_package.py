"""The package as users get it: from a wheel and from a git URL, away from the checkout."""

import functools
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
import release
from cases import ROOT
from floors import floors
from packaging.requirements import Requirement

pytest.importorskip("hatchling")

FOLDERS = ["wrappers", "baselines", "scoring", "agents", "benchmark", "cli"]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def source_files():
    """Every source and data file, by its path once installed."""
    found = set()
    for folder in ("osud_env", *FOLDERS):
        for parent, _, names in os.walk(ROOT / folder):  # it follows no link
            inside = Path(parent).relative_to(ROOT).as_posix()
            inside = inside if folder == "osud_env" else f"osud_env/{inside}"
            found |= {f"{inside}/{name}" for name in names if not name.startswith(".")}
    links = {f"osud_env/{name}" for name in FOLDERS}  # plain files, in a checkout without links
    return {name for name in found - links if "__pycache__" not in name}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A git URL, the source archive, and the wheel that is built from that archive."""
    from hatchling.builders.sdist import SdistBuilder

    folder = tmp_path_factory.mktemp("sources")
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "build", "runs", "results", "tests")
    repository = shutil.copytree(ROOT, folder / "repository", ignore=unwanted, symlinks=True)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        run(*git, *step, cwd=repository, check=True)
    sdist = next(SdistBuilder(str(ROOT)).build(directory=str(folder)))
    run(*PIP, "wheel", *OFFLINE, "--no-cache-dir", "--wheel-dir", folder, sdist, check=True)
    wheel = next(folder.glob("*.whl"))
    return {"sdist": sdist, "wheel": wheel, "git": f"git+{repository.as_uri()}"}


def installed(source, folder, without=()):
    """A Python that sees this install and links to the dependencies, and nothing else."""
    site, work = folder / "site", folder / "work"
    run(*PIP, "install", *OFFLINE, "--target", site, source, check=True)
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if not (site / entry.name).exists() and not entry.name.startswith(("osud", *without)):
            (site / entry.name).symlink_to(entry)
    (work / "agents").mkdir(parents=True)
    for decoy in ("agents/__init__.py", "wrappers.py"):
        (work / decoy).write_text("raise SystemExit('the wrong module')")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(work), str(site)])}
    return lambda *arguments: run(sys.executable, "-S", *arguments, cwd=work, env=environment)


def installed_command(source, folder, without=()):
    return functools.partial(installed(source, folder, without), folder / "site/bin/osud")


def test_the_wheel_holds_every_source_and_data_file_under_one_name(sources):
    names = [n for n in zipfile.ZipFile(sources["wheel"]).namelist() if ".dist-info" not in n]
    assert sorted(names) == sorted(source_files())
    assert {"osud_env/py.typed", "osud_env/agents/pretrained/robust/weights.npz"} <= set(names)


def test_a_git_url_installs_the_same_files(sources, tmp_path):
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", tmp_path, sources["git"], check=True)
    found = (file for file in (tmp_path / "osud_env").rglob("*") if file.is_file())
    assert {file.relative_to(tmp_path).as_posix() for file in found} == source_files()


@pytest.mark.parametrize("kind", ["wheel", pytest.param("git", marks=pytest.mark.long)])
def test_every_public_module_imports_once_installed(sources, kind, tmp_path):
    for needed in ("stable_baselines3", "jax"):
        pytest.importorskip(needed)
    paths = (name.removesuffix(".py") for name in source_files() if name.endswith(".py"))
    modules = (path.removesuffix("/__init__").replace("/", ".") for path in paths)
    public = sorted(name for name in modules if "._" not in name)
    assert public == sorted(release.MODULES)  # so that each is guarded too
    code = (f"from {name} import *; import {name}; print({name}.__file__)" for name in public)
    result = installed(sources[kind], tmp_path)("-c", "\n".join(code))
    assert result.returncode == 0, result.stderr
    assert [Path(file).is_relative_to(tmp_path) for file in result.stdout.splitlines()] == [
        True for _ in public
    ]


@pytest.mark.parametrize("kind", ["wheel", pytest.param("git", marks=pytest.mark.long)])
def test_training_works_once_installed(sources, kind, tmp_path):
    pytest.importorskip("stable_baselines3")
    osud = installed_command(sources[kind], tmp_path)
    result = osud("train", "--n", "5", "--steps", "20000", "--json")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["policies"]["learned"]["of_optimal"] > 0.9


def test_without_the_train_extra(sources, tmp_path):
    osud = installed_command(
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


def test_every_dependency_has_a_floor_to_be_tested():
    needed = (Requirement(line) for line in metadata.requires("osud-env"))
    of_users = {each.name for each in needed if "dev" not in str(each.marker)}
    assert "torch" in of_users
    assert of_users <= floors().keys()


def test_the_source_archive_has_every_folder_once(sources):
    with tarfile.open(sources["sdist"]) as sdist:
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
    files += [*ROOT.glob("osud_env/*.py"), *ROOT.glob("osud_env/_*/**/*.py")]
    trespasses = []
    for file in files:
        home = file.parent.relative_to(ROOT).as_posix().removeprefix("osud_env/").split("/")
        for path in re.findall(r"^ *from osud_env\.([\w.]+) import", file.read_text(), re.M):
            folder = path.split(".")[:-1]
            if folder != home[: len(folder)]:
                trespasses.append((file.name, path))
    assert len(files) > 100
    assert not trespasses


@pytest.mark.parametrize(("system", "is_allowed"), [("linux", True), ("win32", False)])
def test_windows_needs_a_torch_that_works_beside_numpy_2(system, is_allowed):
    needed = (Requirement(line) for line in metadata.requires("osud-env"))
    where = {"sys_platform": system, "extra": "train"}
    ours = [each for each in needed if each.name == "torch" and each.marker.evaluate(where)]
    assert all("2.3.1" in each.specifier for each in ours) == is_allowed


def test_the_zip_that_the_tutorial_advises_installs(sources, tmp_path):
    command = re.search(r"`(git archive.*?)`", (ROOT / "examples/tutorial.ipynb").read_text())[1]
    repository = sources["wheel"].parent / "repository"
    run(*command.split(), cwd=repository, check=True)
    zipped = shutil.move(repository / "osud-env.zip", tmp_path)
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", tmp_path, zipped, check=True)
    assert (tmp_path / "osud_env/scoring/_score.py").is_file()
