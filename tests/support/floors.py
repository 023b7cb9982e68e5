"""Print the lowest version of each dependency that pyproject.toml allows, as pip's constraints."""

import re
import tomllib
from pathlib import Path


def floors():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"].values()
    requirements = [*project["dependencies"], *(each for extra in extras for each in extra)]
    matches = (re.fullmatch(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", each) for each in requirements)
    return {match[1]: match[2] for match in matches if match}


if __name__ == "__main__":
    for name, version in floors().items():
        print(f"{name}=={version}")
