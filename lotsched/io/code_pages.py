"""Which legacy code page a file is in. Only names depend on it; numbers read the same in all.

A table holds too few words for a statistical detector to tell the Latin code pages apart (it
misreads even 'Crème, Müsli' in cp1252), so those are told by whether each word could be spelt in
one language. The detector does the rest.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import islice

from lotsched.base.notes import note
from lotsched.errors import InputError, shown

_WESTERN = ("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíóúñü", "áàâãçéêíóôõú", "àèéìòùïçíóú", "åäöæøé")
# The letters beyond ASCII of each language, under its code page, most widely used first.
_LATIN = (
    ("cp1252", _WESTERN),
    ("cp1254", ("çğıİöşüâîû",)),
    ("cp1250", ("áčďéěíňóřšťúůýžäĺľôŕ", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ", "äöüß")),
    ("cp1257", ("āčēģīķļņšūž", "ąčęėįšųūž", "äöõüšž")),
    ("cp1252", (*_WESTERN, "áðéíóúýþæö")),
    ("cp850", _WESTERN),
    ("mac_roman", _WESTERN),
)
_OTHERS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950", "cp866")
# Signs that may stand anywhere, and signs that may not stand inside a word.
_SIGNS = re.compile("[\xa0°µ×÷·–—‘’´“”„«»…€®©™Ø]")
_EDGE_SIGNS = "£¥¢§±²³¼½¾ªº¡¿•‰"
_WORD = re.compile(rb"[A-Za-z\x80-\xff]++")
_RUN = re.compile(rb"[\x80-\xff]{4}|^[\x80-\xff]{2,}$|([\x81-\x9f].){3}")
_ADVICE = "save the file as UTF-8, or name its encoding"


def code_page(data: bytes, expected: Collection[str] = ()) -> str:
    """The code page of text that is not UTF-8, or an error if the text does not tell."""
    found = (match[0] for match in _WORD.finditer(data) if not match[0].isascii())
    words = list(dict.fromkeys(islice(found, 5_000)))
    _refuse_mixture(data)
    page = _by_names(data, expected) or _by_spelling(words) or _by_detector(data, words[0])
    note(f"read as {page}, which makes {shown(words[0].decode(page, 'replace'))} of a word")
    return page


def _refuse_mixture(data: bytes) -> None:
    text = data[: 2**20].decode(errors="replace")
    broken = text.count("\ufffd")
    if 0 < 2 * broken <= len(text) - len(text.encode("ascii", "ignore")):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"mixes UTF-8 with another encoding; {_ADVICE}", f"line {line}")


def _by_names(data: bytes, expected: Collection[str]) -> str | None:
    names = list(islice((name for name in expected if not name.isascii()), 100))
    if not names:
        return None

    def matches(page: str) -> int:
        text = data[: 2**20].decode(page, "replace")
        return sum(name in text for name in names)

    best = max((*dict(_LATIN), *_OTHERS), key=matches)
    return best if matches(best) else None


def _by_spelling(words: list[bytes]) -> str | None:
    if 3 * sum(_RUN.search(word) is not None for word in words) > len(words):
        return None  # another script
    for page, alphabets in _LATIN:
        if all(_can_spell(word.decode(page, "replace"), alphabets) for word in words):
            return page
    return None


def _can_spell(text: str, alphabets: tuple[str, ...]) -> bool:
    for word in _SIGNS.split(text):
        letters = {letter for letter in word.strip(_EDGE_SIGNS) if not letter.isascii()}
        if not any(letters <= {*alphabet, *alphabet.upper()} for alphabet in alphabets):
            return False
    return not _changes_case(text) and not re.search("[a-z][‰„”“…·][a-z]", text)


def _changes_case(text: str) -> bool:
    """Whether an accented or foreign capital stands inside a lower-case word."""
    return any(
        middle.isupper() and not middle.isascii() and before.isalpha() and after.islower()
        for before, middle, after in zip(text, text[1:], text[2:], strict=False)
    )


def _by_detector(data: bytes, word: bytes) -> str:
    from charset_normalizer import from_bytes

    cells = dict.fromkeys(re.split(rb'[,;\t\r\n"]+', data[: 2**22]))
    sample = b"\n".join(cell for cell in cells if not cell.isascii())
    pages = ["cp1252", *_OTHERS]
    matches = [m for m in from_bytes(sample, cp_isolation=pages) if not _changes_case(str(m))]
    scores = [(match.chaos, match.coherence) for match in matches]
    best = [match.encoding for match in matches[: scores.count(scores[0])]] if matches else []
    if len(best) == 1:
        return best[0]
    readings = " or ".join(f"{shown(word.decode(page, 'replace'))} ({page})" for page in best)
    cause = f"is not UTF-8, and a word could be {readings}" if best else "is in no known encoding"
    line = data.count(b"\n", 0, data.index(word)) + 1
    raise InputError(f"{cause}; {_ADVICE}", f"line {line}")
