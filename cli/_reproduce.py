"""`osud reproduce`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from osud_env._files import make_folder
from osud_env.cli._flags import AsJson
from osud_env.cli._output import progress, say, show_json, show_table


def reproduce(
    out: Annotated[Path, Option(help="The folder for the figures.")] = Path("results/paper"),
    as_json: AsJson = False,
) -> None:
    """Recompute published claims, and draw the figures. Exits with 1 if a claim fails."""
    from osud_env.benchmark import check_claims, claims_table, draw_paper_figures

    make_folder(out)
    with progress():
        claims, figures = check_claims(), draw_paper_figures(out)
    holds = all(claim.holds for claim in claims)
    if as_json:
        rows = [dataclasses.asdict(claim) | {"holds": claim.holds} for claim in claims]
        show_json({"holds": holds, "claims": rows, "figures": [str(path) for path in figures]})
    else:
        show_table(claims_table(claims))
    say(f"Figures: {', '.join(map(str, figures))}")
    if not holds:
        raise Exit(1)
