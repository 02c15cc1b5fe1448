"""The asyncio form. The fixture `home` fails any test that leaves a process."""

import asyncio
import os
import signal

import pytest
from support import PATIENCE, is_served, tunnel_processes

import hvym_tunnel
from hvym_tunnel import aio


def test_a_tunnel_is_opened_changed_and_closed(relay, port):
    async def main():
        loop, states = asyncio.get_running_loop(), asyncio.Queue()
        async with aio.forward(
            port, relay=relay.url, on_state=lambda state: loop.call_soon_threadsafe(states.put_nowait, state)
        ) as tunnel:
            added = await asyncio.gather(*(tunnel.add(f"api{number}", port) for number in range(5)))
            assert all(is_served(service.url) for service in added)
            await tunnel.remove("api0")
            assert len((await tunnel.status()).services) == len(tunnel.urls) == 5
            with pytest.raises(hvym_tunnel.NotFoundError):
                await tunnel.remove("api0")
        await tunnel.wait()
        assert [await states.get() for _ in range(3)] == ["connecting", "online", "closed"]

    asyncio.run(main())


def test_cancelling_the_start_leaves_no_child(silent_relay, port):
    async def main():
        opening = asyncio.create_task(aio.forward(port, relay=f"ws://127.0.0.1:{silent_relay.getsockname()[1]}"))
        silent_relay.settimeout(PATIENCE)
        connection, _ = await asyncio.to_thread(silent_relay.accept)
        with connection:
            assert len(tunnel_processes()) == 1
            opening.cancel()
            with pytest.raises(asyncio.CancelledError):
                await opening
            assert tunnel_processes() == []

    asyncio.run(main())


def test_starting_has_a_timeout(silent_relay, port):
    async def main():
        await aio.forward(port, relay=f"ws://127.0.0.1:{silent_relay.getsockname()[1]}", timeout=0.1)

    with pytest.raises(hvym_tunnel.TimedOutError):
        asyncio.run(main())


def test_cancelling_close_kills_a_child_that_hangs(relay, port):
    async def main():
        tunnel = await aio.forward(port, relay=relay.url)
        os.kill(tunnel.pid, signal.SIGSTOP)
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(tunnel.close(), 0.1)
        assert tunnel.state == "closed"

    asyncio.run(main())


def test_cancelling_an_add_spares_the_service_that_has_the_name(relay, port):
    async def main():
        async with aio.forward(port, service="api", relay=relay.url) as tunnel:
            os.kill(tunnel.pid, signal.SIGSTOP)
            with pytest.raises(asyncio.TimeoutError):
                await asyncio.wait_for(tunnel.add("api", port), 0.1)
            os.kill(tunnel.pid, signal.SIGCONT)
            await tunnel.add("other", port)
            assert is_served(tunnel.urls["api"])

    asyncio.run(main())


def test_a_child_that_dies_is_reported(relay, port):
    async def main():
        async with aio.forward(port, relay=relay.url) as tunnel:
            os.kill(tunnel.pid, signal.SIGKILL)
            await tunnel.wait()

    with pytest.raises(hvym_tunnel.ProcessError, match="signal 9"):
        asyncio.run(main())
