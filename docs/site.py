"""MkDocs hooks: the top folder's pages, an API reference, and the files that pages link to.

The pages are written to be read in the repository, so their links lead out of this folder.
"""

import importlib
import json
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PACKAGES = ["", ".wrappers", ".wrappers.vector", ".baselines", ".scoring", ".agents"]
PACKAGES += [".benchmark", ".functional"]
# The members that are promised to users. A class's other plain names are for this library alone.
MEMBERS = """
    action_values believed best cdf ceilings changes cutoffs cvar default_params drift_matters
    findings finished from_dict from_file from_json from_suite gap given mean memory_levels ok
    passed ppf predict problem q quantile render_mode replace spec state_values std survival
    thresholds to_dict to_json top_sum v variant verdict view visits
"""
TOP = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}
OUTWARD = re.compile(r"\]\(\.\./([^)#]+)\)")


def on_files(files: Files, config: Any) -> Files:
    def add(name: str, content: str) -> None:
        if files.get_file_from_path(name) is None:
            files.append(File.generated(config, name, content=content))

    for source, name in TOP.items():
        text = (ROOT / source).read_text(encoding="utf-8")
        add(name, re.sub(r"\]\((?!http|#)", "](../", text).replace("](../docs/", "]("))
    add("api.md", _reference())
    for page in list(files.documentation_pages()):
        for target in OUTWARD.findall(page.content_string):
            # A link to a missing file stays broken, and the build fails.
            if target not in TOP and (ROOT / target).exists():
                add(_in_site(target), _text_of(ROOT / target))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    for source, name in TOP.items():
        markdown = markdown.replace(f"](../{source}", f"]({name}")
    return OUTWARD.sub(lambda link: f"]({_in_site(link[1])})", markdown)


def _in_site(target: str) -> str:
    """Source files show as text, and a notebook stays one, to be downloaded."""
    return f"source/{target}" if target.endswith(".ipynb") else f"source/{target}.txt"


def _text_of(path: Path) -> str:
    """A file's text, or that of all the scripts in a folder."""
    if path.is_file():
        return path.read_text(encoding="utf-8")
    return "\n\n".join(f"# {file.name}\n{_text_of(file)}" for file in sorted(path.glob("*.py")))


def _reference() -> str:
    shown = f"^({'|'.join(MEMBERS.split())})$"
    options = json.dumps({"heading_level": 3, "show_root_full_path": False, "filters": [shown]})
    lines = ["# API reference", "These names keep working in later releases."]
    for package in (f"osud_env{name}" for name in PACKAGES):
        lines.append(f"## {package}")
        for name in importlib.import_module(package).__all__:
            if name not in ("__version__", "vector"):
                lines.append(f"::: {package}.{name}\n    options: {options}")
    return "\n\n".join(lines)
