#!/bin/sh
# The token goes through standard input, as other users can read a program's arguments.
sed 's/^/Authorization: Bearer /' write.token |
  curl --silent --show-error --fail-with-body --header @- "$COLLECTOR/api/v1/audit/log" \
    --json '{"event_type": "tool_invocation", "agent_did": "did:web:example.com:crm", "action": "search"}'
