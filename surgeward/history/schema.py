"""The history's SQLite format. Rows are only ever appended, so a step of the clock overwrites nothing."""

import sqlite3
from pathlib import Path
from typing import NamedTuple

from surgeward.errors import InputError

FILE_NAME = "history.sqlite"
APPLICATION_ID = 0x53574844
MIGRATIONS = (
    """
    CREATE TABLE tags (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
    CREATE TABLE samples (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        time INTEGER NOT NULL, tag INTEGER NOT NULL REFERENCES tags, value REAL, quality TEXT NOT NULL
    );
    CREATE INDEX samples_by_tag ON samples (tag, time);
    CREATE TABLE forecasts (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        time INTEGER NOT NULL, scenario TEXT NOT NULL, variable TEXT NOT NULL, quality TEXT NOT NULL,
        min REAL, t_min REAL, min_band REAL, max REAL, t_max REAL, max_band REAL
    );
    CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        time INTEGER NOT NULL, kind TEXT NOT NULL, subject TEXT NOT NULL, detail TEXT NOT NULL
    );
    CREATE TABLE forwarded (source TEXT PRIMARY KEY, last_id INTEGER NOT NULL);
    """,
)
"""Script n takes a store from version n to n + 1. A released script is never edited."""


class SampleRow(NamedTuple):
    time: int
    """Microseconds since 1970, UTC, here as in every row."""
    tag: str
    value: float | None
    quality: str


class ForecastRow(NamedTuple):
    time: int
    scenario: str
    variable: str
    quality: str
    min: float
    t_min: float
    min_band: float
    max: float
    t_max: float
    max_band: float


class EventRow(NamedTuple):
    time: int
    kind: str
    subject: str
    detail: str
    """A flat JSON object."""


Row = SampleRow | ForecastRow | EventRow


def connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=2, check_same_thread=False)


def create_or_upgrade(folder: Path) -> Path:
    path = folder / FILE_NAME
    connection = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        connection = connect(path)
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        (application,) = connection.execute("PRAGMA application_id").fetchone()
        if application != APPLICATION_ID and connection.execute("SELECT 1 FROM sqlite_schema").fetchone():
            raise InputError(f"{path}: this database is not a Surgeward history")
        if version > len(MIGRATIONS):
            raise InputError(
                f"{path}: format {version} needs a newer Surgeward; this one reads {len(MIGRATIONS)}"
            )
        connection.execute("PRAGMA journal_mode = WAL")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            stamp = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number};"
            connection.executescript(f"BEGIN; {script} {stamp} COMMIT;")
    except OSError as error:
        raise InputError(f"{folder}: cannot keep the history here: {error.strerror}") from None
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot open the history: {error}") from None
    finally:
        if connection:
            connection.close()
    return path
