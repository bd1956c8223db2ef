"""`write FILE COUNT` makes a signed file; `verify FILE` prints the toolkit's seconds to check it.

The secret is in the file `secret`. The writer follows the toolkit's hashes in plain Python, which
is quicker than its sink; that its verifier accepts the result shows that they agree.
"""

import hashlib
import hmac
import importlib
import json
import random
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

UNHASHED = dict.fromkeys(["sandbox_id", "environment", "compute_driver"])


def write(path: str, secret: bytes, count: int) -> None:
    rng, start, previous = random.Random(1), datetime(2024, 3, 1, tzinfo=UTC), ""
    spell = json.JSONEncoder(sort_keys=True).encode
    with open(path, "w", encoding="utf-8") as file:
        for number in range(count):
            hashed: dict[str, object] = {
                "entry_id": f"audit_{rng.getrandbits(64):016x}",
                "timestamp": (
                    start + timedelta(microseconds=number * 1237)
                ).isoformat(),
                "event_type": "tool_invocation",
                "agent_did": f"did:web:example.com:agent-{number % 20}",
                "action": "search_documents",
                "resource": f"/kb/{number % 1000}",
                "target_did": None,
                "data": {
                    "query": "refund policy",
                    "rows": number % 50,
                    "ms": number % 997 / 8,
                },
                "outcome": "success",
                "policy_decision": "allow",
                "matched_rule": None,
                "trace_id": f"{number // 5:032x}",
                "session_id": None,
                "previous_hash": previous,
            }
            previous = hashlib.sha256(spell(hashed).encode()).hexdigest()
            signature = hmac.digest(secret, previous.encode(), "sha256").hex()
            line = (
                hashed | UNHASHED | {"content_hash": previous, "signature": signature}
            )
            file.write(spell(line) + "\n")


def verify(path: str, secret: bytes) -> None:
    # Loaded by name, so that type checking this file does not need the package.
    backends = importlib.import_module("agentmesh.governance.audit_backends")
    start = time.perf_counter()
    valid, errors = backends.HashChainVerifier().verify_file(path, secret)
    elapsed = time.perf_counter() - start
    if not valid:
        sys.exit(errors[0])
    print(elapsed)


match sys.argv[1:]:
    case ["write", name, entries]:
        write(name, Path("secret").read_bytes(), int(entries))
    case ["verify", name]:
        verify(name, Path("secret").read_bytes())
    case _:
        sys.exit(__doc__)
