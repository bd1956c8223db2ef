import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";

type Receipt = { entry_id: string; entry_hash: string; sequence: number };

async function record(event: Record<string, unknown>): Promise<Receipt> {
  // With an id of its own, the event is stored once however often it is sent.
  const entry_id = `audit_${randomBytes(8).toString("hex")}`;
  const token = (await readFile("write.token", "utf8")).trim();
  for (let attempt = 0; attempt < 5; attempt++) {
    await sleep(1000 * (2 ** attempt - 1));
    const reply = await fetch(`${process.env.COLLECTOR}/api/v1/audit/log`, {
      method: "POST",
      headers: {
        authorization: `Bearer ${token}`,
        "content-type": "application/json",
      },
      body: JSON.stringify({ entry_id, ...event }),
      signal: AbortSignal.timeout(10_000),
    }).catch(() => undefined);
    if (reply?.status === 201) return (await reply.json()) as Receipt;
    if (reply && reply.status < 500 && ![408, 429].includes(reply.status)) {
      throw new Error(await reply.text());
    }
  }
  throw new Error("the collector gave no receipt");
}

const receipt = await record({
  event_type: "tool_invocation",
  agent_did: "did:web:example.com:crm",
  action: "delete_contact",
  approver_did: "did:web:example.com:ops",
});
console.log(JSON.stringify(receipt));
