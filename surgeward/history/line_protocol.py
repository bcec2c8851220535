"""Rows of history as InfluxDB line protocol."""

import json
import math
from collections.abc import Mapping

from surgeward.history.schema import ForecastRow, ForwardedRow, SampleRow

SCHEMA_VERSION = "1"
_IN_TAGS = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_IN_STRINGS = str.maketrans({"\\": "\\\\", '"': r"\""})


def to_line(site: str, row_id: int, row: ForwardedRow) -> str:
    """The row's id fills the nanoseconds, so that a resend overwrites itself but no other row."""
    fields: Mapping[str, object]
    if isinstance(row, SampleRow):
        measurement, tags, fields = "sample", {"tag": row.tag}, {"value": row.value, "quality": row.quality}
    elif isinstance(row, ForecastRow):
        measurement, tags = "forecast", {"case": row.scenario, "variable": row.variable}
        fields = dict(zip(row._fields[3:], row[3:], strict=True))
    else:
        measurement, tags, fields = row.kind, {"subject": row.subject}, json.loads(row.detail)
    tags |= {"schema": SCHEMA_VERSION, "site": site}
    series = ",".join([measurement, *(f"{key}={_tag(value)}" for key, value in sorted(tags.items()))])
    values = ",".join(f"{key}={text}" for key, value in fields.items() if (text := _field(value)))
    return f"{series} {values} {row.time * 1000 + row_id % 1000}"


def _tag(text: str) -> str:
    """The protocol cannot say that a tag is empty or ends in a backslash, so those gain a space."""
    return (_one_line(text) + (" " if text.endswith("\\") or not text else "")).translate(_IN_TAGS)


def _field(value: object) -> str:
    """Every number is a float, so that a field never changes its type. Nothing stands for no value."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(float(value)) if math.isfinite(value) else ""
    return "" if value is None else f'"{_one_line(str(value)).translate(_IN_STRINGS)}"'


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())
