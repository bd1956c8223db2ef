"""Runs the Agent Governance Toolkit's own sink and verifier: COMMAND FILE SECRET [SEED COUNT]."""

import importlib
import json
import random
import struct
import sys
from datetime import UTC, datetime
from pathlib import Path

# Loaded by name, so that type checking this file does not need the package.
audit = importlib.import_module("agentmesh.governance.audit")
backends = importlib.import_module("agentmesh.governance.audit_backends")

OPTIONAL_FIELDS = ["resource", "target_did", "matched_rule", "trace_id", "sandbox_id"]


class Generator:
    """Seeded values. Awkward ones are those that the toolkit writes but cannot verify."""

    def __init__(self, seed: int, awkward: bool) -> None:
        self.random = random.Random(seed)
        self.awkward = awkward

    def text(self) -> str:
        limits = self.random.choices([0x80, 0x100, 0x10000, 0x110000], k=6)
        points = (self.random.randrange(limit) for limit in limits)
        return "".join(chr(point) for point in points if not 0xD800 <= point < 0xE000)

    def value(self, depth: int) -> object:
        rng = self.random
        size = rng.randrange(5)
        match rng.randrange(10 if depth else 7):
            case 0:
                return rng.choice([None, True, -0.0, 1e16, float("nan"), float("-inf")])
            case 1:
                return rng.randrange(-(10**40), 10**40) // 10 ** rng.randrange(40)
            case 2:
                return struct.unpack("d", rng.randbytes(8))[0]
            case 3:
                return round(rng.random() * 10.0 ** rng.randrange(-9, 24), size * 4)
            case 4:
                return 2.0 ** rng.randrange(-80, 80)
            case 5 if self.awkward:
                return self.text() + chr(rng.randrange(0xD800, 0xE000)) + self.text()
            case 7:
                return [self.value(depth - 1) for _ in range(size)]
            case 8 if self.awkward:
                return {rng.randrange(-20, 200): self.value(0) for _ in range(size)}
            case 8 | 9:
                return {self.text(): self.value(depth - 1) for _ in range(size)}
        return self.text()

    def entry(self, serial: int) -> object:
        data = {self.text(): self.value(3) for _ in range(6)} | {"serial": serial}
        if serial == 1:
            data["huge"] = 10**4000
            data["agent_audit"] = {"entry_id": "audit_other", "fields_hash": "0" * 64}
        if serial == 2 and self.awkward:
            data["half \ud800"] = {"\udc00": {1.5: None, 10.0: (1, 2)}}
        return audit.AuditEntry(
            timestamp=datetime.fromtimestamp(1_800_000_000 + serial / 2, UTC),
            event_type="tool_invocation",
            agent_did=self.text(),
            action=self.text(),
            data=data,
            **{name: self.text() for name in self.random.sample(OPTIONAL_FIELDS, 2)},
        )


def main(command: str, path: str, secret: str, seed: str = "", count: str = "") -> None:
    key = secret.encode()
    if command == "verify":
        valid, errors = backends.HashChainVerifier().verify_file(path, key)
        entries = backends.FileAuditSink(path, key).read_entries()
        print(f"{len(entries)} entries" if valid else errors[0])
    elif command == "respell":
        for line in Path(path).read_bytes().splitlines():
            print(json.dumps(json.loads(line), sort_keys=True))
    else:
        generator = Generator(int(seed), awkward=command == "write-awkward")
        entries = [generator.entry(serial + 1) for serial in range(int(count))]
        backends.FileAuditSink(path, key).write_batch(entries)


if __name__ == "__main__":
    main(*sys.argv[1:])
