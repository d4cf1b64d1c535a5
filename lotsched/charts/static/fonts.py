"""Finds installed fonts for the letters that Matplotlib's own lacks."""

from __future__ import annotations

import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import suppress

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from lotsched.charts.static.labels import Labels


def cover(ax: Axes) -> set[str]:
    """Gives the axes' texts fonts to fall back on, and returns the letters that none has."""
    texts = ax.findobj(Text)
    written = [text.get_text() for text in texts] + [each.letters() for each in ax.findobj(Labels)]
    missing = {
        letter
        for letter in set("".join(written))
        if not letter.isascii() and unicodedata.category(letter) != "Cf"
    }
    families = list(rcParams["font.family"])
    for family in families:
        missing -= _letters_in(family, missing)
    if not missing:
        return missing
    for family in _installed():
        if found := _letters_in(family, missing):
            families.append(family)
            if not (missing := missing - found):
                break
    for text in texts:
        text.set_fontfamily(families)
    return missing


def warn_of(missing: set[str]) -> None:
    if missing:
        letters = " ".join(sorted(missing)[:8]) + (" ..." if len(missing) > 8 else "")
        warnings.warn(
            f"no installed font has {letters}, so the chart shows boxes for them; install one, "
            "such as Noto Sans for that script, or save the plan as .html",
            stacklevel=4,
        )


def _letters_in(family: str, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError, ValueError):
        wanted = FontProperties(family=[family])
        font = FT2Font(fontManager.findfont(wanted, fallback_to_default=False))
        font.set_size(10, 72)  # fails for a font of bitmaps, which cannot be drawn
        return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()


def _installed() -> Iterator[str]:
    """Families with an upright, regular face; the plainest first."""
    # Matplotlib keeps its list of fonts for good, and so misses any that were installed since.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)
    regular = (
        f for f in fontManager.ttflist if f.style == "normal" and f.weight in (400, "normal")
    )
    # Last Resort has every letter, as a box.
    names = {
        font.name for font in regular if "lastresort" not in font.name.replace(" ", "").lower()
    }
    yield from sorted(names, key=lambda name: ("Sans" not in name, "Mono" in name, name))
