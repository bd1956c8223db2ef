"""Has the Agent Governance Toolkit write one seeded history in each of its forms: SEED COUNT.

The files go in the current folder. Those in toolkit/written are from the arguments 1 12.
"""

import importlib
import json
import math
import random
import re
import struct
import sys
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import Any

# Loaded by name, so that type checking this file does not need the package.
audit = importlib.import_module("agentmesh.governance.audit")
backends = importlib.import_module("agentmesh.governance.audit_backends")

SECRET = b"my-hmac-secret"
START = datetime(2024, 3, 1, tzinfo=UTC)
MARKED = 4
REQUIRED = ["event_type", "agent_did", "action"]
OPTIONAL = [
    *[
        "resource",
        "outcome",
        "target_did",
        "policy_decision",
        "matched_rule",
        "trace_id",
    ],
    *["session_id", "approver_did", "arguments_hash", "policy_version", "sandbox_id"],
    *["environment", "compute_driver"],
]
AWKWARD: dict[int, dict[str, object]] = {
    1: {"floats": [1.0, -0.0, 1e-07, 1e16, 1.5e300, 5e-324], "tuple": (1, "two")},
    2: {"big": [2**63, 2**64, -(2**63) - 1, 10**400]},
    3: {"score": math.nan, "limits": [math.inf, -math.inf], "none": None},
    5: {"by_number": {10: "ten", 2: "two", -1: "less"}, "by_float": {10.5: 1, 2.0: 2}},
    6: {
        "by_none": {None: 1},
        "by_truth": {True: 1, False: 0},
        "by_text": {"10": 1, "2": 2},
    },
    7: {"\uffff": 1, "\U0001f600": 2, "text": '\0\t\n\r\x7f\x85\u2028\ufeff\\"/'},
    20: {"longest": 10**4299},
    21: {"plane": "".join(chr(n) for n in range(0x10000) if not 0xD800 <= n < 0xE000)},
    22: {"beyond": "".join(chr(n) for n in range(0x10000, 0x110000, 61))},
}


class Generator:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)

    def text(self) -> str:
        limits = self.random.choices([0x80, 0x80, 0x100, 0x10000, 0x110000], k=4)
        points = (self.random.randrange(limit) for limit in limits)
        return "t" + "".join(
            chr(point) for point in points if not 0xD800 <= point < 0xE000
        )

    def value(self, depth: int) -> object:
        rng = self.random
        size = rng.randrange(4)
        match rng.randrange(8 if depth else 5):
            case 0:
                return rng.choice([True, False, -0.0, 1.0, 1e16, 1e21, 1e-05])
            case 1:
                return rng.randrange(-(10**40), 10**40) // 10 ** rng.randrange(40)
            case 2:
                number = struct.unpack("d", rng.randbytes(8))[0]
                return number if math.isfinite(number) else 0.5
            case 3:
                return round(rng.random() * 10.0 ** rng.randrange(-9, 24), size * 4)
            case 5:
                return [self.value(depth - 1) for _ in range(size)]
            case 6:
                return {rng.randrange(-20, 200): self.value(0) for _ in range(size)}
            case 7:
                return {self.text(): self.value(depth - 1) for _ in range(size)}
        return self.text()

    def entry(self, serial: int) -> Any:
        """An hour after the one before. The marked one is plain, so that a test can edit it."""
        rng = self.random
        time = START + timedelta(
            hours=serial, microseconds=serial % 2 * rng.randrange(10**6)
        )
        fields: dict[str, object] = {"timestamp": time}
        if serial == MARKED:
            fields |= {name: f"the-{name}" for name in REQUIRED + OPTIONAL}
            fields |= {
                "issued_at": time - timedelta(seconds=0.25),
                "completed_at": time,
            }
            return audit.AuditEntry(
                entry_id="audit_" + "a" * 16, data={"amount": 1250}, **fields
            )
        data = {self.text(): self.value(2) for _ in range(rng.randrange(4))}
        if serial > 22:
            data["gaps"] = rng.choices(
                [None, math.nan, math.inf, -math.inf], k=rng.randrange(4)
            )
        if serial == 8:
            fields["timestamp"] = time.astimezone(
                timezone(timedelta(hours=5, minutes=30))
            )
        if serial == 9:
            fields["timestamp"] = time.replace(tzinfo=None)
        fields |= {name: self.text() for name in REQUIRED + rng.sample(OPTIONAL, 3)}
        entry_id = f"audit_{rng.getrandbits(64):016x}"
        return audit.AuditEntry(
            entry_id=entry_id, data=AWKWARD.get(serial, data), **fields
        )


def stored(value: object) -> object:
    """What docs/format.md says that a log stores for `value`."""
    match value:
        case dict():
            names = (
                name if isinstance(name, str) else json.dumps(name) for name in value
            )
            return {
                stored(name): stored(v)
                for name, v in zip(names, value.values(), strict=True)
            }
        case list() | tuple():
            return [stored(item) for item in value]
        case float() if not math.isfinite(value):
            return json.dumps(value)
        case int() if not -(2**63) <= value < 2**64:
            return str(value)
        case str():
            return re.sub("[\ud800-\udfff]", "\ufffd", value)
        case datetime():
            utc = value.astimezone(UTC) if value.tzinfo else value
            return utc.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return value


def odd_entries() -> list[Any]:
    """Entries that a log cannot take as they are."""
    deep: object = "bottom"
    for _ in range(120):
        deep = [deep]
    oddities: list[dict[str, object]] = [
        {"entry_id": "order-17"},
        {"event_type": "agent-audit.recovery"},
        {"data": {"agent_audit": {"import": {"signature_checked": "forged"}}}},
        {"data": {"deep": deep}},
        {"data": {"halves": ["a\ud83d", "\ude00b", "\ude00\ud83d"]}},
        {"action": ""},
    ]
    plain = {"event_type": "tool_invocation", "agent_did": "did:odd", "action": "act"}
    return [
        audit.AuditEntry(
            **plain | {"entry_id": f"audit_{n:016x}", "timestamp": START} | oddity
        )
        for n, oddity in enumerate(oddities)
    ]


def chained(entries: list[Any]) -> Any:
    log = audit.AuditLog()
    for entry in entries:
        # `log()` cannot set an id, a time or three of the fields.
        log._chain.add_entry(entry)
    return log


def write_file(name: str, entries: list[Any]) -> None:
    Path(name).unlink(missing_ok=True)
    backends.FileAuditSink(name, SECRET).write_batch(entries)


def capture(name: str, entries: list[Any], include_context: bool = True) -> None:
    with open(name, "w", encoding="utf-8") as stream:
        backends.StdoutAuditSink(stream, include_context=include_context).write_batch(
            entries
        )


def dump(name: str, document: object, indent: int | None = None) -> None:
    Path(name).write_text(json.dumps(document, default=str, indent=indent))


def main(seed: int, count: int) -> None:
    generator = Generator(seed)
    entries = [generator.entry(serial) for serial in range(count)]
    log = chained(entries)
    write_file("file.jsonl", entries)
    for part in range(3):
        write_file(
            f"rotated-{part}.jsonl",
            entries[count * part // 3 : count * (part + 1) // 3],
        )
    capture("stdout.jsonl", entries)
    capture("no-context.jsonl", entries[:1], include_context=False)
    dump("export.json", log.export())
    dump("proof.json", log.get_proof(entries[MARKED].entry_id), indent=2)
    proved = [*range(min(count, 24) - 1), count - 1]
    proofs = (
        json.dumps(log.get_proof(entries[n].entry_id), default=str) for n in proved
    )
    Path("proofs.jsonl").write_text("".join(f"{proof}\n" for proof in proofs))
    dumped = (
        entry.model_dump(exclude={"previous_hash", "entry_hash"}) for entry in entries
    )
    Path("expected.jsonl").write_text(
        "".join(json.dumps(stored(e)) + "\n" for e in dumped)
    )

    restarted = [generator.entry(count + 30 + serial) for serial in range(5)]
    first, last = restarted[1].timestamp, restarted[3].timestamp
    dump("range.json", chained(restarted).export(first, last))
    capture("restarted.jsonl", restarted)
    write_file("odd.jsonl", odd_entries())
    dump("odd.json", chained(odd_entries()).export())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
