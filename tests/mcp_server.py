"""A server on the official Python SDK whose tool asks the client for input."""

from typing import Annotated

from mcp.server.mcpserver import Elicit, MCPServer, Resolve
from pydantic import BaseModel

server = MCPServer("greeter")


class Person(BaseModel):
    name: str


def ask() -> Elicit[Person]:
    return Elicit("Who is there?", Person)


@server.tool()
def greet(greeting: str, person: Annotated[Person, Resolve(ask)]) -> str:
    return f"{greeting}, {person.name}"


server.run()
