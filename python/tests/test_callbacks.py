"""Callbacks that call back, raise or are slow."""

import threading

import pytest
from support import PATIENCE, Events, is_served, visit

import hvym_tunnel
from hvym_tunnel import _events

PIPE_SIZE = 65536


def test_callbacks_run_in_order_on_one_thread_and_may_raise(relay, port, caplog):
    events, threads = Events(), set()

    def record_and_fail(event):
        threads.add(threading.current_thread())
        events(event)
        raise SystemExit("on purpose")

    with hvym_tunnel.forward(
        port, relay=relay.url, log_requests=True, on_event=record_and_fail, on_state=record_and_fail
    ) as tunnel:
        visit(tunnel.url + "/a")
        assert events.until("request").fields["path"] == "/a"
    assert events.until("closed").error is None
    events.until("closed")
    order = [event if isinstance(event, str) else f"<{event.kind}>" for event in events.seen]
    expected = ["connecting", "<ready>", "online", "<request>", "<closed>", "closed"]
    assert [entry for entry in order if entry in expected] == expected
    assert len(threads) == 1 and threading.current_thread() not in threads
    assert "on purpose" in caplog.text


def test_a_callback_may_change_and_close_the_tunnel(relay, port):
    results = Events()

    def on_event(event):
        if event.kind == "ready":
            served = is_served(event.tunnel.add("api", port).url)
            event.tunnel.close()
            results(f"served: {served}, {event.tunnel.state}")

    with hvym_tunnel.start(port, relay=relay.url, on_event=on_event):
        results.until("served: True, closed")


def test_a_stuck_callback_blocks_no_pipe_and_the_queue_is_bounded(relay, port, monkeypatch):
    monkeypatch.setattr(_events, "MAX_QUEUED_EVENTS", 20)
    events, release = Events(), threading.Event()

    def stuck(event):
        release.wait(PATIENCE)
        events(event)

    with hvym_tunnel.forward(port, relay=relay.url, log_requests=True, on_event=stuck) as tunnel:
        for _ in range(200):
            visit(tunnel.url + "/" + "a" * 2000)
        assert is_served(tunnel.add("api", port).url)
        tunnel.stop()
        tunnel.wait(PATIENCE)
        release.set()
    events.until("closed")
    request = next(event for event in events.seen if event.kind == "request")
    assert 200 * len(request.fields["path"]) > 2 * PIPE_SIZE
    assert len(events.seen) <= 22  # the queue, the one that was stuck, and the notice
    assert sum(event.fields["count"] for event in events.seen if event.kind == "dropped") > 150
    assert ("online", "api") in [(event.kind, event.service) for event in events.seen]


def test_much_on_stderr_blocks_nothing(relay, port, monkeypatch):
    for number in range(500):  # hvym warns of each
        monkeypatch.setenv(f"HVYM_UNKNOWN_{number}_{'X' * 100}", "1")
    events = Events()
    with hvym_tunnel.forward(port, relay=relay.url, on_event=events) as tunnel:
        assert is_served(tunnel.url)
    events.until("closed")
    assert sum(len(event.reason) for event in events.seen if event.kind == "message") > PIPE_SIZE


def test_a_coroutine_function_is_refused(port):
    async def on_event(event):
        pass

    with pytest.raises(TypeError, match="not awaited"):
        hvym_tunnel.forward(port, on_event=on_event)
