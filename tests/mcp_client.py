"""Talks to a server with the official Python client, and prints every reply.

Arguments: the steps as JSON, then the server's command.
"""

import asyncio
import json
import sys
from typing import Any

from mcp import Client, MCPError, StdioServerParameters
from mcp.types import ElicitResult


async def accept(context: Any, params: Any) -> ElicitResult:
    return ElicitResult(action="accept", content={"name": "Ada"})


async def perform(client: Client, kind: str, name: str, arguments: Any) -> Any:
    try:
        if kind == "list":
            return (await client.list_tools()).model_dump(mode="json")
        if kind == "resource":
            return (await client.read_resource(name)).model_dump(mode="json")
        if kind == "prompt":
            return (await client.get_prompt(name, arguments)).model_dump(mode="json")
        patience = 0.5 if kind == "cancel" else None
        result = await client.call_tool(name, arguments, read_timeout_seconds=patience)
        return result.model_dump(mode="json")
    except MCPError as error:
        return {"error": str(error)}


async def main() -> None:
    server = StdioServerParameters(command=sys.argv[2], args=sys.argv[3:])
    async with Client(server, elicitation_callback=accept) as client:
        steps = (perform(client, *step) for step in json.loads(sys.argv[1]))
        print(json.dumps(await asyncio.gather(*steps)))


asyncio.run(main())
