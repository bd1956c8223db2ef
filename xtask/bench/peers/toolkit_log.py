"""`EVENTS COUNT` prints the seconds that the toolkit takes to log the first events to its file sink."""

import importlib
import json
import sys
import time
from itertools import islice
from pathlib import Path


def main(events_path: str, count: int) -> None:
    audit = importlib.import_module("agentmesh.governance.audit")
    backends = importlib.import_module("agentmesh.governance.audit_backends")
    with open(events_path, encoding="utf-8") as lines:
        events = [json.loads(line) for line in islice(lines, count)]
    path = Path("toolkit.jsonl")
    log = audit.AuditLog(sink=backends.FileAuditSink(path, b"a secret"))
    start = time.perf_counter()
    for event in events:
        log.log(**event)
    print(time.perf_counter() - start)
    if len(path.read_bytes().splitlines()) != count:
        sys.exit("the toolkit did not write every event")
    path.unlink()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
