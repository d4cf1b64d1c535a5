"""How large a file may be. Each limit is checked before the memory that it guards is taken."""

from __future__ import annotations

from lotsched.errors import InputError, Place

FILE_BYTES = 256 * 2**20
UNPACKED_BYTES = 512 * 2**20
NESTING = 32
CELLS = 20_000_000
ROWS = 4_000_000
TABLES = 2_000


def refuse_over(amount: int, limit: int, what: str, place: Place | str = ()) -> None:
    if amount > limit:
        raise InputError(f"{amount:,} {what} are more than the limit of {limit:,}", place)
