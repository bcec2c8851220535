"""The WebSocket of changes."""

import asyncio
import json
from contextlib import suppress

from fastapi import WebSocket, WebSocketDisconnect

from surgeward.controller.scan import Result
from surgeward.web import views
from surgeward.web.station import Station

INTERVAL = 0.2
MAX_CLIENTS = 100
_PATIENCE = 5.0  # s for which a browser may leave a message unread


class Feed:
    """Sends each client the sections that differ from those it has. They are encoded once for all."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._key = {name for name, variable in station.plant.variables.items() if variable.key}
        self._clients = 0
        self._encoded: tuple[Result | None, dict[str, str]] = (None, {})

    async def serve(self, socket: WebSocket) -> None:
        if self._clients >= MAX_CLIENTS:
            await socket.close(1013)
            return
        self._clients += 1
        try:
            with suppress(WebSocketDisconnect, TimeoutError):
                await socket.accept()
                await self._send_changes(socket)
        finally:
            self._clients -= 1

    async def _send_changes(self, socket: WebSocket) -> None:
        known: dict[str, str] = {}
        while True:
            sections = self._sections()
            changes = [f'"{name}":{text}' for name, text in sections.items() if known.get(name) != text]
            known = sections
            if changes:
                await asyncio.wait_for(socket.send_text("{" + ",".join(changes) + "}"), _PATIENCE)
            with suppress(TimeoutError):
                async with asyncio.timeout(INTERVAL):
                    while (await socket.receive())["type"] != "websocket.disconnect":
                        pass
                    return

    def _sections(self) -> dict[str, str]:
        station = self._station
        if self._encoded[0] is not station.result:
            sections = {
                "status": views.status(station),
                "tags": views.tags(station),
                "estimates": views.estimates(station),
                "forecasts": views.forecasts(station, self._key),
                "permissives": views.permissives(station),
                "alarms": views.alarms(station),
                "commands": [views.command(station, event) for event in station.commands.values()],
            }
            self._encoded = (station.result, {name: json.dumps(view) for name, view in sections.items()})
        return self._encoded[1]
