"""Fixtures. The tests need an installed wheel; `go test ./internal/testing/embedding` prepares one and runs them."""

import os
import socket
import threading

import pytest
import uvicorn
from stellar_sdk import Keypair
from support import Relay, app, tunnel_processes


@pytest.fixture(scope="session", autouse=True)
def without_user_settings():
    for name in list(os.environ):
        if name.startswith(("HVYM_", "TUNNLER_")):
            del os.environ[name]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Give each test a folder for keys, and fail it if it leaves an hvym running."""
    monkeypatch.setenv("HVYM_HOME", str(tmp_path / "home"))
    yield tmp_path / "home"
    assert tunnel_processes() == []


@pytest.fixture(scope="session")
def relay(tmp_path_factory):
    shared = Relay(tmp_path_factory.mktemp("relay"))
    yield shared
    shared.stop()


@pytest.fixture
def own_relay(tmp_path):
    """A relay that the test may stop."""
    own = Relay(tmp_path / "relay")
    yield own
    own.stop()


@pytest.fixture(scope="session")
def port():
    """The port of the ASGI app, under uvicorn."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each response waits 40 ms
        server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_config=None))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        yield listener.getsockname()[1]
        server.should_exit = True
        thread.join()


@pytest.fixture
def silent_relay():
    """A listener that accepts connections and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener


@pytest.fixture
def keypair():
    return Keypair.random()
