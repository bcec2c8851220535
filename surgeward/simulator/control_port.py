"""The simulator's own port for trips and faults: one line of JSON in, and one out."""

import asyncio
import json
from contextlib import closing, suppress
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from surgeward.errors import InputError
from surgeward.simulator.instruments import Fault
from surgeward.simulator.simulation import Simulation

_TIMEOUT = 2.0


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    action: Literal[
        "state",
        "trip",
        "local",
        "remote",
        "set",
        "fail",
        "freeze",
        "repair",
        "reject",
        "stick",
        "delay",
        "leak",
        "cross",
    ]
    target: str | None = Field(None, max_length=300)
    value: float = 0.0


def answer(simulation: Simulation, request: Request) -> dict[str, Any]:
    """Carry out a request, and describe the simulator as it then is."""
    component = (request.target or "").partition(".")[0]
    match request.action:
        case "trip":
            simulation.trip(request.target)
        case "local" | "remote":
            simulation.remote = request.action == "remote"
        case "set":
            simulation.set_locally(request.target or "", request.value)
        case "reject" | "stick" | "delay" | "leak" | "cross":
            simulation.upset(request.action, request.target or "", request.value)
        case "repair" if component in simulation.components and request.target not in simulation.instruments:
            simulation.upset(request.action, request.target or "")
        case "fail" | "freeze" | "repair":
            fault = {"fail": Fault.DEAD, "freeze": Fault.FROZEN, "repair": Fault.NONE}[request.action]
            simulation.fail(request.target or "", fault)
    return {
        "truth": {name: value if value == value else None for name, value in simulation.truth().items()},
        "watchdog_expired": simulation.watchdog_expired,
        "faults": {name: instrument.fault for name, instrument in simulation.instruments.items()},
        "upsets": [upset._asdict() for part in simulation.parts for upset in part.upsets()],
    }


async def serve(simulation: Simulation, port: int) -> asyncio.Server:
    async def handle(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, ValueError):  # a client that is slow, gone or too wordy
            line = await asyncio.wait_for(reader.readline(), _TIMEOUT)
            try:
                reply = answer(simulation, Request.model_validate_json(line))
            except ValidationError as error:
                first = error.errors()[0]
                reply = {"error": ": ".join([*map(str, first["loc"]), first["msg"]])}
            except InputError as error:
                reply = {"error": str(error)}
            writer.write(json.dumps(reply).encode() + b"\n")
            await writer.drain()

    return await asyncio.start_server(handle, "127.0.0.1", port)


async def ask(port: int, request: Request) -> dict[str, Any]:
    async with asyncio.timeout(_TIMEOUT):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        with closing(writer):
            writer.write(request.model_dump_json().encode() + b"\n")
            reply: dict[str, Any] = json.loads(await reader.read())
    return reply
