"""Streams a recorded log: a time column first, then columns named after tags."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from surgeward.config.plant import Plant
from surgeward.config.units import Linear, conversion
from surgeward.errors import InputError
from surgeward.history import cells
from surgeward.text import open_text

MAX_PREAMBLE = 200
MAX_LINE = 1_000_000
_SEPARATORS = ",;\t|"
_WITH_UNIT = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")
_CLOCK = re.compile(r"\d{1,2}:\d\d")
_NO_DATA = -9999.0  # what most loggers write for a missing value
_SHORTEST_INTERVAL = 5e-4  # s; a spreadsheet's day numbers step by less


@dataclass(frozen=True, slots=True)
class Record:
    time: float
    """Seconds, from whatever origin the log has."""
    label: str
    """The time as the log gives it."""
    values: Mapping[str, float | None]
    """In the tags' units. None is a bad value; an empty cell is no sample, and is left out."""


class Recording:
    def __init__(self, path: Path, plant: Plant, date_order: cells.DateOrder | None = None) -> None:
        self.path, self._plant = path, plant
        self.notes: dict[str, tuple[int, str]] = {}
        """After reading: for each kind of thing that was passed over, how often, and the first."""
        self._separator, self._header_line, header = self._find_header()
        self.columns = self._match(header)
        self._width = len(header)
        self._no_data = {
            name: {_NO_DATA, *tag.invalid, *map(tag.scaling, tag.invalid)} for name, tag in plant.tags.items()
        }
        first_rows = [row for _, row in islice(self._rows(), 5)]
        self._clock_apart = 1 not in self.columns.values() and any(
            ":" not in row[0] and _CLOCK.match(row[1]) for row in first_rows
        )
        units = self._units(header, first_rows)
        self._to_seconds = _convert(units[0], "s")
        self._to_tag = {
            name: _convert(units[column], plant.unit_of(plant.tags[name]))
            for name, column in self.columns.items()
        }
        numbers = (row[column] for _, row in self._rows() for column in (0, *self.columns.values()))
        mark = cells.decimal_mark(numbers) or ("," if self._separator == ";" else None)
        order = date_order or cells.date_order(row[0] for _, row in self._rows())
        if mark is None:
            raise InputError(
                f"{path}: in numbers like 1,234 the comma could mean either; save it with decimal points"
            )
        if order is None:
            raise InputError(
                f"{path}: its dates could be day-first or month-first; say which with --date-order"
            )
        self._mark: str = mark
        self._order: cells.DateOrder = order

    def __iter__(self) -> Iterator[Record]:
        self.notes = {}
        last: Record | None = None
        for line, row in self._rows():
            try:
                record = self._record(line, row)
            except ValueError as error:
                raise InputError(f"{self.path}, line {line}: {error}") from None
            if record is None:
                continue
            if last and record.time < last.time:
                why = f"time goes back from {last.label} to {record.label}; sort the rows, oldest first"
                raise InputError(f"{self.path}, line {line}: {why}")
            if last and 0 < record.time - last.time < _SHORTEST_INTERVAL:
                why = "rows are under 0.5 ms apart; if times are not seconds, head them like `time [day]`"
                raise InputError(f"{self.path}, line {line}: {why}")
            if last and record.time == last.time:
                self._note("rows that repeat the time of the row before", f"line {line}")
            yield (last := record)
        if last is None:
            raise InputError(f"{self.path}: no row starts with a time, in seconds or as a date and time")

    def _record(self, line: int, row: list[str]) -> Record | None:
        label = f"{row[0]} {row[1]}" if self._clock_apart else row[0]
        time = cells.timestamp(label, self._order)
        if time is None and (time := cells.number(label, self._mark)) is not None:
            time = self._to_seconds(time)
            while abs(time) > 1e11:  # no log is that long, so these count ms, µs or ns since 1970
                time /= 1000
            label = f"{time:.15g}"
        if time is None:
            self._note("rows skipped for having no time", f'line {line}, "{label[:40]}"')
            return None
        if any(row[self._width :]):
            raise ValueError(
                f"{len(row)} cells under a header of {self._width}; is the separator also in the numbers?"
            )
        values: dict[str, float | None] = {}
        for name, column in self.columns.items():
            if row[column]:
                value = cells.number(row[column], self._mark)
                if value is None or value in self._no_data[name] or abs(value) > 1e30:
                    self._note(f"bad values of {name}", f'line {line}, "{row[column][:40]}"')
                    values[name] = None
                else:
                    values[name] = self._to_tag[name](value)
        return Record(time, label, values)

    def _note(self, kind: str, example: str) -> None:
        count, first = self.notes.get(kind, (0, example))
        self.notes[kind] = (count + 1, first)

    def _lines(self) -> Iterator[str]:
        with open_text(self.path) as file:
            while line := file.readline(MAX_LINE):
                if len(line) >= MAX_LINE:
                    raise InputError(f"{self.path}: a line may hold at most {MAX_LINE:,} characters")
                yield line

    def _split(self, line: str, separator: str) -> list[str]:
        """Line by line, so that one stray quote cannot swallow the rows after it."""
        if '"' not in line:
            return [cell.strip() for cell in line.split(separator)]
        try:
            return [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            ]
        except csv.Error as error:
            raise InputError(f"{self.path}: {error}") from None

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, text in islice(enumerate(self._lines(), 1), self._header_line, None):
            row = self._split(text, self._separator)
            if any(row) and not row[0].startswith("#"):
                yield line, row + [""] * (self._width - len(row))

    def _find_header(self) -> tuple[str, int, list[str]]:
        """The line, under any separator, that names the most tags."""
        known = {_plain(name) for name in self._plant.tags}
        best, most = None, 0
        for line, text in enumerate(islice(self._lines(), MAX_PREAMBLE), 1):
            for separator in _SEPARATORS:
                header = self._split(text, separator)
                named = len({name for cell in header[1:] for name in _names(cell)} & known)
                if named > most:
                    best, most = (separator, line, header), named
        if best is None:
            tags = ", ".join(islice(self._plant.tags, 10)) or "it has none"
            why = f"no header in the first {MAX_PREAMBLE} lines has a time column and then a tag of the plant"
            raise InputError(f"{self.path}: {why} ({tags})")
        return best

    def _match(self, header: list[str]) -> dict[str, int]:
        columns = {}
        for name in self._plant.tags:
            found = [index for index, cell in enumerate(header) if cell == name]
            if not found:
                others = ((index, cell) for index, cell in enumerate(header) if cell not in self._plant.tags)
                found = [index for index, cell in others if _plain(name) in _names(cell)]
            if len(found) > 1:
                raise InputError(f"{self.path}: columns {found[0] + 1} and {found[1] + 1} are both `{name}`")
            if found == [0]:
                raise InputError(f"{self.path}: the first column must be the time, but it is `{name}`")
            if found:
                columns[name] = found[0]
        return columns

    def _units(self, header: list[str], first_rows: list[list[str]]) -> list[str]:
        """Each column's unit, from a row of units or else from brackets in its heading."""
        units = [match[2] if (match := _WITH_UNIT.fullmatch(cell)) else "" for cell in header]
        if suffix := re.search(r"[_ ](ms|min|h)$", header[0].lower()):
            units[0] = suffix[1]
        if first_rows and not any(cell[:1].isdigit() for cell in first_rows[0]):
            units = [cell.strip("[]()") or unit for cell, unit in zip(first_rows[0], units, strict=False)]
        return units


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.casefold())


def _names(heading: str) -> set[str]:
    match = _WITH_UNIT.fullmatch(heading[:300])
    return {_plain(heading), _plain(match[1])} if match else {_plain(heading)}


def _convert(given: str, wanted: str | None) -> Linear:
    """Text that is no unit of the right kind is only a remark."""
    try:
        return conversion(given, wanted) if given and wanted else Linear()
    except ValueError:
        return Linear()
