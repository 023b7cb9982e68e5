"""The paper's claims and figures, recomputed."""

from osud_env.benchmark._paper.claims import check_claims, claims_table
from osud_env.benchmark._paper.figures import draw_paper_figures

__all__ = ["check_claims", "claims_table", "draw_paper_figures"]
