"""The formats of public benchmark sets, told apart by their content."""

from __future__ import annotations

import re
from typing import Any

from lotsched.errors import InputError
from lotsched.io.benchmarks import capacitated, lot_sizing, scheduling, tardiness
from lotsched.io.benchmarks.lines import Lines

_BY_LINES = {
    "csplib": lot_sizing.csplib,
    "ddo": lot_sizing.ddo,
    "vallada": scheduling.vallada,
    "rabadi": scheduling.rabadi,
    "atsp": scheduling.atsp,
    "wtsds": tardiness.wtsds,
    "glsppl": capacitated.glsppl,
    "trigeiro": capacitated.trigeiro,
}
_BY_TEXT = {"udine": lot_sizing.udine, "clsd": capacitated.clsd}
_SIGNS = (
    (r"\A\s*+\d++\s*\n\s*+\d++[^\S\n]*+$", ("csplib", "ddo", "rabadi")),
    (r"\A\s*+\d++([ \t]++\d++){1,2}\s*\n\s*+\d++[^\S\n]*+$", ("vallada", "trigeiro")),
    (r"\A\s*+\d++([ \t]++\d++){3}\s*\n\s*+[\d.]++[^\S\n]*+$", ("glsppl",)),
    (r"(^|;)[ \t]*+(NProducts|NPeriods|NMachines)\s*+=", ("clsd",)),
    (r"(^|;)[ \t]*+(Periods|Items|Demands|StockingCosts|SetupCosts)\s*+=", ("udine",)),
    (r"^[ \t]*+(DIMENSION|EDGE_WEIGHT_TYPE)[ \t]*+:", ("atsp",)),
    (r"^(Problem Size:|Begin Problem Specification)", ("wtsds",)),
)


def candidates(text: str) -> tuple[str, ...]:
    """The formats whose files start as `text` does."""
    start = text[:4096]
    return next((names for sign, names in _SIGNS if re.search(sign, start, re.MULTILINE)), ())


def parse(text: str, formats: tuple[str, ...]) -> dict[str, Any]:
    """The document in the one format that fits, or the error of the format that fits longest."""
    if formats[0] in _BY_TEXT:
        return _BY_TEXT[formats[0]](text)
    lines = Lines(text)
    documents, failures = {}, []
    for name in formats:
        lines.done = 0
        try:
            documents[name] = _BY_LINES[name](lines)
        except InputError as error:
            error.cause += f" (read as {name})"
            failures.append((lines.done, error))
    if not documents:
        raise max(failures, key=lambda failure: failure[0])[1]
    if len(documents) > 1:
        raise InputError(f"fits the formats {' and '.join(documents)}; name its format")
    return documents.popitem()[1]
