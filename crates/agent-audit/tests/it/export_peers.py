"""Reads an export on standard input with a library that we did not write."""

import csv
import io
import json
import sys
from collections.abc import Callable

from cloudevents.core.formats.json import JSONFormat
from cloudevents.core.v1.event import CloudEvent


def reserialise(export: bytes) -> bytes:
    return json.dumps(json.loads(export), indent=2, sort_keys=True).encode()


def event_ids(export: bytes) -> bytes:
    """Raises if an envelope is invalid."""
    texts = (json.dumps(event) for event in json.loads(export))
    events = (JSONFormat().read(CloudEvent, text) for text in texts)
    return json.dumps([event.get_id() for event in events]).encode()


def rows(export: bytes) -> bytes:
    text = io.StringIO(export.decode("utf-8-sig"), newline="")
    return json.dumps(list(csv.DictReader(text, strict=True))).encode()


def cells(export: bytes) -> bytes:
    """Every cell that results from splitting on any of the usual delimiters."""
    found: list[str] = []
    for delimiter in ",;\t":
        text = io.StringIO(export.decode("utf-8-sig"), newline="")
        for row in csv.reader(text, delimiter=delimiter):
            found.extend(row)
    return json.dumps(found).encode()


TASKS: dict[str, Callable[[bytes], bytes]] = {
    "reserialise": reserialise,
    "event_ids": event_ids,
    "rows": rows,
    "cells": cells,
}

if __name__ == "__main__":
    sys.stdout.buffer.write(TASKS[sys.argv[1]](sys.stdin.buffer.read()))
