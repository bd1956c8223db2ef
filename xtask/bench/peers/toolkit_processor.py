"""Prints the events a second that the toolkit's processor builds and delivers: COUNT QUEUE."""

import importlib
import sys
import time

# Loaded by name, so that type checking this file does not need the package.
toolkit = importlib.import_module("agent_os.event_sink")


class NullSink:
    def emit(self, _events: object) -> object:
        return toolkit.SinkExportResult.SUCCESS

    def force_flush(self, timeout_ms: int) -> bool:
        return True


count, queue = map(int, sys.argv[1:])
processor = toolkit.GovernanceEventProcessor(max_queue_size=queue).add_sink(NullSink())
start = time.perf_counter()
for number in range(count):
    processor.on_event(
        toolkit.GovernanceEvent(
            kind=toolkit.GovernanceEventKind.POLICY_CHECK,
            agent_id="crm-agent",
            action="search_documents",
            decision="allow",
            reason="no rule matched",
            latency_ms=float(number),
        )
    )
processor.force_flush()
elapsed = time.perf_counter() - start
if processor.dropped_count:
    sys.exit("the toolkit dropped events")
print(count / elapsed)
