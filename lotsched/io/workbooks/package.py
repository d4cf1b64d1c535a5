"""The parts of a workbook's archive, unpacked within the limits."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
import zlib
from datetime import datetime
from xml.etree import ElementTree

from lotsched.errors import InputError
from lotsched.io import limits

_WORKBOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
_STRINGS = "xl/sharedStrings.xml"
_STYLES = "xl/styles.xml"
_INDEX_BYTES = 32 * 2**20
# Built-in formats: with a date and a time, and Thai dates, which calamine takes for numbers.
_STAMP_FORMATS, _THAI_DATES = ("22", "77"), ("71", "72", "73", "74", "81")
_TIME_FORMATS = ("18", "19", "20", "21", "45", "46", "47")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)


def damaged(why: object) -> InputError:
    return InputError(f"is a damaged workbook ({str(why)[:100]!r})")


class Package:
    """What reading needs of a workbook. `sheets` has the XML of each worksheet, by title."""

    def __init__(self, data: bytes) -> None:
        self._parts: dict[str, bytes] = {}
        self._size = 0
        limits.refuse_over(data.count(b"PK\x01\x02"), 50 * limits.TABLES, "parts of an archive")
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as self._archive:
                self._unpack()
        except InputError:
            raise
        except (*_DAMAGE, OverflowError, LookupError, ElementTree.ParseError) as error:
            raise damaged(error) from None

    def repacked(self) -> io.BytesIO:
        """An archive of just these parts, so that the parser meets nothing unchecked."""
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for name, part in self._parts.items():
                archive.writestr(name, part)
        file.seek(0)
        return file

    def _unpack(self) -> None:
        entries = self._archive.infolist()
        self._entries = {entry.filename.replace("\\", "/").lower(): entry for entry in entries}
        if _WORKBOOK not in self._entries:
            raise InputError("is an archive, but not an .xlsx workbook; save it as one")
        unpacked = sum(e.file_size for name, e in self._entries.items() if name.endswith(".xml"))
        limits.refuse_over(unpacked, limits.UNPACKED_BYTES, "unpacked bytes")
        self._part("_rels/.rels")
        workbook = self._elements(_WORKBOOK)
        targets = {
            relation.get("Id"): relation.get("Target", "")
            for relation in self._elements(_RELATIONS).get("Relationship", [])
            if relation.get("Type", "").endswith("/worksheet")
        }
        sheets = workbook.get("sheet", [])
        limits.refuse_over(len(sheets), limits.TABLES, "sheets")
        self.sheets: dict[str, bytes] = {}
        for sheet in sheets:
            title = sheet.get("name", "")
            key = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            if title in self.sheets:
                raise damaged("two sheets have one name")
            if key in targets:
                self.sheets[title] = self._part(posixpath.join("xl", targets[key]).lstrip("/"))
        self.is_uncalculated = any(
            element.get("fullCalcOnLoad") in ("1", "true") for element in workbook.get("calcPr", [])
        )
        # Spreadsheets leave these marks, and libraries that cannot calculate mostly do not.
        apps = [element.get("appName") for element in workbook.get("fileVersion", [])]
        self.is_from_spreadsheet = "xl/calcchain.xml" in self._entries or "Calc" in apps
        self.strings = self._part(_STRINGS)
        if self.strings:  # the parser reserves as many strings as the file claims to have
            self._parts[_STRINGS] = re.sub(
                rb"uniqueCount(?=\s*=)", b"claimed", self.strings, count=1
            )
        is_1904 = any(e.get("date1904") in ("1", "true") for e in workbook.get("workbookPr", []))
        self.day_zero = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 30)
        self._read_styles()

    def _part(self, name: str) -> bytes:
        entry = self._entries.get(name.lower())
        if entry is None:
            return b""
        self._size += entry.file_size
        limits.refuse_over(self._size, limits.UNPACKED_BYTES, "unpacked bytes")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise damaged("unknown compression")
        with self._archive.open(entry) as file:
            part = self._parts[name] = file.read(entry.file_size + 1)
        if b"<!DOCTYPE" in part or b"\0" in part:
            raise damaged(f"{name} is not plain XML")
        return part

    def _elements(self, name: str) -> dict[str, list[ElementTree.Element]]:
        """The elements of a small part, by tag."""
        part = self._part(name)
        limits.refuse_over(len(part), _INDEX_BYTES, f"bytes of {name}")
        elements: dict[str, list[ElementTree.Element]] = {}
        if not part:
            return elements
        for element in ElementTree.fromstring(part).iter():
            elements.setdefault(element.tag.rpartition("}")[2], []).append(element)
        return elements

    def _read_styles(self) -> None:
        """Finds the number formats under which the parser gets a cell wrong.

        `padded_styles` has the digits that a format such as 000 shows, `date_styles` whether a
        date's format shows the time of day too, and `time_styles` those that show only a time.
        """
        styles = self._elements(_STYLES)
        codes = {s.get("numFmtId"): s.get("formatCode", "") for s in styles.get("numFmt", [])}
        self.padded_styles: dict[bytes, int] = {}
        self.date_styles: dict[bytes, bool] = {}
        self.time_styles: set[bytes] = set()
        for group in styles.get("cellXfs", []):
            for index, style in enumerate(group):
                number, key = style.get("numFmtId"), b"%d" % index
                code = codes.get(number, "")
                letters = set(re.sub(r'"[^"]*"|\[[^\]]*\]|\\.', "", code[:300]).lower())
                if re.fullmatch("0{2,40}", code):
                    self.padded_styles[key] = len(code)
                elif {"h", "y"} <= letters or {"h", "d"} <= letters or number in _STAMP_FORMATS:
                    self.date_styles[key] = True
                elif "h" in letters or {"m", "s"} <= letters or number in _TIME_FORMATS:
                    self.time_styles.add(key)
                elif number in _THAI_DATES and not code:
                    self.date_styles[key] = False
