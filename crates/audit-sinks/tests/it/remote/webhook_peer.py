"""Reads recorded requests as a receiver would: webhook_peer.py REQUESTS SECRET..."""

import json
import sys
from pathlib import Path

from cloudevents.core.formats.json import JSONFormat
from cloudevents.core.v1.event import CloudEvent
from standardwebhooks import Webhook, WebhookVerificationError


def verifies(secret, headers, body):
    try:
        Webhook(secret).verify(body, dict(headers))
    except WebhookVerificationError:
        return False
    return True


def read(envelope):
    event = JSONFormat().read(CloudEvent, json.dumps(envelope))
    return {**event.get_attributes(), "data": event.get_data()}


path, *secrets = sys.argv[1:]
results = [
    {
        "verified": [verifies(secret, headers, body) for secret in secrets],
        "events": [read(envelope) for envelope in json.loads(body)],
    }
    for headers, body in json.loads(Path(path).read_bytes())
]
print(json.dumps(results, default=str))
