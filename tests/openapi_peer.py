"""Validates a running collector's OpenAPI document, and holds its replies to it.

The argument is its URL. Standard input has a write token and a read token.
"""

import json
import sys
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from openapi_schema_validator import OAS31Validator
from openapi_spec_validator import validate

BASE = "/api/v1/audit"
EVENT = {"event_type": "tool_invocation", "agent_did": "did:a", "action": "search"}
ID = "audit_0123456789abcdef"

url = sys.argv[1]
write, read = sys.stdin.read().split()
document = json.load(urlopen(f"{url}/openapi.json"))
validate(document)
unvisited = {
    (path, method)
    for path, item in document["paths"].items()
    for method in item
    if method != "parameters"
}


def resolve(node: Any) -> Any:
    if "$ref" not in node:
        return node
    found = document
    for name in node["$ref"].split("/")[1:]:
        found = found[name]
    return found


def conforms(value: Any, holder: Any, media_type: str) -> None:
    schema = resolve(holder)["content"][media_type]["schema"]
    OAS31Validator({**schema, "components": document["components"]}).validate(value)


def check(path: str, token: str, status: int, body: Any = None, id: str = ID) -> Any:
    method = "get" if body is None else "post"
    operation = document["paths"][path][method]
    unvisited.discard((path, method))
    media_type = "text/plain" if isinstance(body, str) else "application/json"
    if body is not None:
        if status < 300:
            conforms(body, operation["requestBody"], media_type)
        body = (body if isinstance(body, str) else json.dumps(body)).encode()
    headers = {"Authorization": f"Bearer {token}", "Content-Type": media_type}
    try:
        reply = urlopen(Request(url + path.replace("{id}", id), body, headers))
    except HTTPError as error:
        reply = error
    text, media_type = reply.read().decode(), reply.headers.get_content_type()
    assert reply.status == status, (path, reply.status, text)
    value = json.loads(text) if media_type == "application/json" else text
    responses = operation["responses"]
    conforms(value, responses.get(str(status)) or responses["default"], media_type)
    return value


check(f"{BASE}/summary", read, 200)
check(f"{BASE}/verify", read, 200)
check(f"{BASE}/log", write, 201, {**EVENT, "entry_id": ID, "host": "gets a notice"})
check(f"{BASE}/log", write, 409, {**EVENT, "entry_id": ID})
check(f"{BASE}/log", write, 422, {**EVENT, "action": ""})
check(f"{BASE}/log", write, 400, "{")
check(f"{BASE}/log", read, 403, EVENT)
check(f"{BASE}/log", "wrong", 401, EVENT)
checkpoint = check(f"{BASE}/checkpoint", read, 200)
check(f"{BASE}/batch", write, 201, {"entries": [EVENT, {**EVENT, "entry_id": ID}]})
check(f"{BASE}/query", read, 200, {"agent_did": "did:a", "limit": 5})
check(f"{BASE}/consistency", read, 200, checkpoint)
for route in ["entries/{id}", "entries/{id}/proof"]:
    check(f"{BASE}/{route}", read, 200)
    check(f"{BASE}/{route}", read, 404, id="audit_0000000000000000")
for route in ["verify", "summary", "verifier-key"]:
    check(f"{BASE}/{route}", read, 200)
for route in ["/healthz", "/readyz", "/metrics", "/openapi.json"]:
    check(route, "", 200)
assert not unvisited, f"no request was made for {unvisited}"
