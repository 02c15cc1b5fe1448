"""What visitors get through a tunnel, and changing its services."""

import base64
import hashlib
import ipaddress
import random

import pytest
from support import Events, connect, is_served, visit
from websockets.sync.client import connect as open_websocket

import hvym_tunnel


def websocket_to(url):
    return open_websocket(url.replace("http", "ws", 1), sock=connect(url))


def test_an_asgi_app_serves_a_binary_upload_and_a_websocket(relay, port, keypair):
    upload = random.Random(1).randbytes(3 << 20)
    with hvym_tunnel.forward(port, secret=keypair, relay=relay.url) as tunnel:
        assert tunnel.url == f"http://{keypair.public_key.lower()}.localhost:{relay.port}"
        assert visit(tunnel.url, upload) == (200, hashlib.sha256(upload).digest() + upload[::-1])
        with websocket_to(tunnel.url) as websocket:
            for message in ("héllo", upload[:100_000]):
                websocket.send(message)
                assert websocket.recv() == message

        status = tunnel.status()
        assert (status.address, status.state, status.local_only) == (keypair.public_key, "online", False)
        assert status.services[0].bytes_in > len(upload) < status.services[0].bytes_out
    assert tunnel.state == "closed"
    assert not is_served(tunnel.url)


def test_services_come_and_go_while_a_websocket_stays_open(relay, port, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "a.txt").write_text("a file")
    states = Events()
    with hvym_tunnel.forward(port, relay=relay.url, on_state=states) as tunnel, websocket_to(tunnel.url) as websocket:
        api, files = tunnel.add("api", port), tunnel.add("files", dir=tmp_path / "site")
        assert tunnel.urls == {"pintheon": tunnel.url, "api": api.url, "files": files.url}
        assert api.online and is_served(api.url)
        assert visit(files.url + "/a.txt") == (200, b"a file")
        with pytest.raises(hvym_tunnel.ConflictError):
            tunnel.add("api", port)
        with pytest.raises(hvym_tunnel.UsageError):
            tunnel.add("Not a name", port)
        assert is_served(api.url)

        tunnel.remove("files")
        assert list(tunnel.urls) == ["pintheon", "api"]
        assert {service.name for service in tunnel.status().services} == {"pintheon", "api"}
        with pytest.raises(hvym_tunnel.NotFoundError):
            tunnel.remove("files")
        websocket.send("still here")
        assert websocket.recv() == "still here"
    states.until("closed")
    assert states.seen == ["connecting", "online", "closed"]


def test_protection_holds_for_every_first_service(relay, port):
    login = {"Authorization": "Basic " + base64.b64encode(b"demo:open sesame").decode()}
    with hvym_tunnel.forward(
        port, expose={"api": port}, relay=relay.url, basic_auth="demo", basic_auth_password="open sesame"
    ) as tunnel:
        assert [(visit(url)[0], visit(url, headers=login)[0]) for url in tunnel.urls.values()] == [(401, 200)] * 2
        assert visit(tunnel.add("far", port, allow_ip=ipaddress.ip_network("192.0.2.0/24")).url)[0] == 403
        assert is_served(tunnel.add("near", port, allow_ip=["192.0.2.0/24", "127.0.0.1"]).url)


def test_a_short_name_is_the_url(relay, port):
    with hvym_tunnel.forward(port, relay=relay.url, name="from-python", grace=0.5, resume_window=0) as tunnel:
        assert tunnel.url == f"http://from-python.localhost:{relay.port}"
        assert is_served(tunnel.url)


def test_without_a_relay_the_url_is_local(port):
    with hvym_tunnel.forward(port) as tunnel:
        assert tunnel.status().local_only
        assert is_served(tunnel.url)


def test_without_a_service_the_config_file_gives_them(relay, port, tmp_path):
    config = tmp_path / "hvym.toml"
    config.write_text("".join(f'[[tunnels]]\nname = "{name}"\ntarget = {port}\n' for name in ("one", "two")))
    with hvym_tunnel.forward(config=config, only="two", relay=relay.url) as tunnel:
        assert list(tunnel.urls) == ["two"]


def test_an_add_that_times_out_is_withdrawn(own_relay, port):
    states = Events()
    with hvym_tunnel.forward(port, relay=own_relay.url, on_state=states, resume_window=0) as tunnel:
        own_relay.stop()
        states.until("offline")
        with pytest.raises(hvym_tunnel.TimedOutError):
            tunnel.add("late", port, timeout=0.1)
        own_relay.start()
        states.until("online")
        assert [service.name for service in tunnel.status().services] == ["pintheon"]
        assert is_served(tunnel.url)
        assert is_served(tunnel.add("late", port).url)
    states.until("closed")
    assert states.seen == ["connecting", "online", "offline", "online", "closed"]
