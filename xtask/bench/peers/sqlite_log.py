"""`FOLDER` prints the seconds that SQLite takes to store and index the lines of a log's segments.

Only the inserts and commits are timed: reading and parsing the lines is left out, in its favour.
"""

import json
import sqlite3
import sys
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

BATCH = 8192
SCHEMA = """
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    CREATE TABLE entries (sequence INTEGER PRIMARY KEY, id, agent, trace, line);
    CREATE INDEX by_id ON entries (id);
    CREATE INDEX by_agent ON entries (agent);
    CREATE INDEX by_trace ON entries (trace);
"""


def rows(folder: Path) -> Iterator[tuple[int, str, str, str, bytes]]:
    for segment in sorted(folder.iterdir()):
        with segment.open("rb") as lines:
            for line in lines:
                it = json.loads(line)
                yield (
                    it["sequence"],
                    it["entry_id"],
                    it["agent_did"],
                    it["trace_id"],
                    line,
                )


def main(folder: Path) -> None:
    path, seconds, remaining = Path("peer.sqlite"), 0.0, rows(folder)
    database = sqlite3.connect(path)
    database.executescript(SCHEMA)
    while batch := list(islice(remaining, BATCH)):
        start = time.perf_counter()
        database.executemany("INSERT INTO entries VALUES (?, ?, ?, ?, ?)", batch)
        database.commit()
        seconds += time.perf_counter() - start
    database.close()
    path.unlink()
    print(seconds)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
