"""Passes each line of standard input through a library that we did not write."""

import json
import sys
from collections.abc import Callable

import rfc8785
from cloudevents.core.formats.json import JSONFormat
from cloudevents.core.v1.event import CloudEvent


def canonicalise(line: bytes) -> bytes:
    return rfc8785.dumps(json.loads(line))


def reserialise(line: bytes) -> bytes:
    return json.dumps(json.loads(line), sort_keys=True).encode()


def cloudevent(line: bytes) -> bytes:
    """Raises if the envelope is invalid; otherwise writes out what was understood."""
    return JSONFormat().write(JSONFormat().read(CloudEvent, line))


TASKS: dict[str, Callable[[bytes], bytes]] = {
    "canonicalise": canonicalise,
    "reserialise": reserialise,
    "cloudevent": cloudevent,
}

if __name__ == "__main__":
    task = TASKS[sys.argv[1]]
    # All input is read before any output, so that neither pipe can fill and block the other.
    for line in sys.stdin.buffer.readlines():
        sys.stdout.buffer.write(task(line) + b"\n")
