"""A sink for the Agent Governance Toolkit's AuditLog that records in an agent-audit log."""

import json
import logging
import os
import subprocess
import threading
from typing import Any, Protocol


class Entry(Protocol):
    def model_dump(self, *, exclude_none: bool) -> dict[str, Any]: ...


class AgentAuditSink:
    """`write` returns once the entry is on disk, and raises if it was not recorded."""

    def __init__(self, log: str, program: str = "agent-audit") -> None:
        self._verify = [program, "verify", log]
        self._lock = threading.Lock()
        # One pipe for receipts and errors, since a refused entry gets no receipt to wait for.
        # Its own session, so that Ctrl-C does not end it before the program's last entries.
        self._recorder = subprocess.Popen(
            [program, "record", log, "--receipts"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            env=os.environ | {"CLICOLOR_FORCE": "0"},
            start_new_session=True,
        )

    def write(self, entry: Entry) -> None:
        event = entry.model_dump(exclude_none=True)
        # The log assigns its own. These end up in `data`, under one key.
        assigned = ("timestamp", "entry_hash", "previous_hash")
        event["toolkit_entry"] = {name: event.pop(name) for name in assigned}
        events, replies = self._recorder.stdin, self._recorder.stdout
        assert events and replies
        with self._lock:
            print(json.dumps(event, default=str), file=events, flush=True)
            for reply in replies:
                if reply.startswith("error:"):
                    raise RuntimeError(reply.strip())
                if (
                    reply.startswith("{")
                    and json.loads(reply)["entry_id"] == event["entry_id"]
                ):
                    return
                logging.getLogger(__name__).info(reply.strip())
        raise RuntimeError("agent-audit stopped before it recorded the entry")

    def write_batch(self, entries: list[Entry]) -> None:
        for entry in entries:
            self.write(entry)

    def verify_integrity(self) -> tuple[bool, str | None]:
        ran = subprocess.run(
            self._verify, capture_output=True, encoding="utf-8", check=False
        )
        return (True, None) if ran.returncode == 0 else (False, ran.stdout + ran.stderr)

    def close(self) -> None:
        with self._lock:
            remarks, _ = self._recorder.communicate()
        # With 2 it only recalls the refused entries, for which `write` has raised.
        if self._recorder.returncode not in (0, 2):
            raise RuntimeError(remarks)
