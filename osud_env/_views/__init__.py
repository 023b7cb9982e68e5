"""What an agent sees and what its action means, as pure functions of base observations."""

from osud_env._views.inverse import can_show, can_show_on, read_ranks
from osud_env._views.ranks import (
    History,
    rank_at,
    require_ranks,
    seen_by,
    share_at,
    why_no_ranks,
)
from osud_env._views.view import View

__all__ = [
    "History",
    "View",
    "can_show",
    "can_show_on",
    "rank_at",
    "read_ranks",
    "require_ranks",
    "seen_by",
    "share_at",
    "why_no_ranks",
]
