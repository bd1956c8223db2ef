"""Checks our envelopes with the toolkit, and prints its own form and envelope of each event."""

import json
import sys

from agent_os.event_sink import (  # type: ignore[import-untyped, unused-ignore]
    GovernanceEvent,
    GovernanceEventKind,
    GovernanceEventSigner,
)

signer = GovernanceEventSigner(b"k" * 40)
with open(sys.argv[1], encoding="utf-8", newline="\n") as lines:
    for line in lines:
        fields, ours = json.loads(line)
        event = GovernanceEvent(
            **{**fields, "kind": GovernanceEventKind(fields["kind"])}
        )
        assert signer.verify(ours), ours
        assert event.to_cloudevent(signer=signer) == ours, ours
        print(json.dumps(event.to_dict()))
        event.attributes["whole"] = 2.0
        print(json.dumps(event.to_cloudevent(signer=signer)))
