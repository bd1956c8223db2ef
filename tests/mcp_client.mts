// Talks to a server with the official TypeScript client, and prints every reply.
// Arguments: the steps as JSON, then the server's command. NODE_PATH locates the client.
import { createRequire } from "node:module";

type Step = [kind: string, name: string, values: object];

const load = createRequire(import.meta.url);
const { Client } = load("@modelcontextprotocol/sdk/client/index.js");
const stdio = load("@modelcontextprotocol/sdk/client/stdio.js");

const [steps, command, ...args] = process.argv.slice(2);
const client = new Client({ name: "typescript", version: "1" });

async function perform([kind, name, values]: Step): Promise<unknown> {
  const call = { name, arguments: values };
  switch (kind) {
    case "list":
      return client.listTools();
    case "resource":
      return client.readResource({ uri: name });
    case "prompt":
      return client.getPrompt(call);
    case "cancel":
      return client.callTool(call, undefined, { timeout: 500 });
    case "task": {
      const tasks = client.experimental.tasks;
      const stream = tasks.callToolStream(call, undefined, { task: {} });
      for await (const message of stream) {
        if (message.type === "result") return message.result.content;
        if (message.type === "error") throw message.error;
      }
      throw new Error("the task gave no result");
    }
    default:
      return client.callTool(call);
  }
}

await client.connect(new stdio.StdioClientTransport({ command, args }));
const replies = JSON.parse(steps).map((step: Step) =>
  perform(step).catch((error) => ({ error: String(error) })),
);
console.log(JSON.stringify(await Promise.all(replies)));
await client.close();
