"""The options of a reading, and how a message advises them."""

from dataclasses import dataclass

ENCODING_ADVICE = "give the file's encoding, as in --encoding gbk (encoding=...)"
DROP_ADVICE = "--drop-invalid (drop_invalid=True)"


@dataclass(frozen=True)
class Options:
    """What the user said; `read_values` describes each."""

    column: str | None
    sheet: str | None
    decimal: str | None
    encoding: str | None
    drop_invalid: bool
    order_by: list[str]
    date_order: str | None
    where: dict[str, list[str]]
    lowest: float  # valid number: 0, unless negative ones are kept
    last: int  # 0 for all
