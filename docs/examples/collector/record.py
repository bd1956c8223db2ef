import json
import os
import secrets
import time
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen


def record(event: dict[str, object]) -> dict[str, object]:
    # With an id of its own, the event is stored once however often it is sent.
    body = json.dumps({"entry_id": f"audit_{secrets.token_hex(8)}", **event}).encode()
    token = Path("write.token").read_text().strip()
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    request = Request(f"{os.environ['COLLECTOR']}/api/v1/audit/log", body, headers)
    for attempt in range(5):
        time.sleep(2**attempt - 1)
        try:
            with urlopen(request, timeout=10) as reply:
                return dict(json.load(reply))
        except HTTPError as error:
            if error.code < 500 and error.code not in (408, 429):
                raise ValueError(error.read().decode()) from error
        except (OSError, HTTPException):
            continue
    raise ConnectionError("the collector gave no receipt")


event: dict[str, object] = {
    "event_type": "tool_invocation",
    "agent_did": "did:web:example.com:crm",
    "action": "send_email",
}
print(json.dumps(record(event)))
