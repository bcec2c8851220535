"""Runs a long-lived command until Ctrl-C or SIGTERM, and lets it finish tidying up."""

import asyncio
import signal
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any


def run_until_stopped(main: Coroutine[Any, Any, None]) -> int:
    async def supervised() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.create_task(main)

        def stop() -> None:
            if not task.cancelling():  # a second signal must not interrupt the saving of the history
                task.cancel()

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop))
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(supervised())
    return 0
