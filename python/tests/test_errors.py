"""Failures, and what is kept secret."""

import os
import pickle
import signal
import subprocess
import traceback
from pathlib import Path

import pytest
from stellar_sdk import Keypair
from support import PATIENCE, Events, is_served

import hvym_tunnel


def test_secrets_travel_only_by_pipe(relay, port, keypair, home, monkeypatch, caplog):
    caplog.set_level("DEBUG", "hvym_tunnel")
    other = Keypair.random().secret
    monkeypatch.setenv("HVYM_SECRET", other)
    with hvym_tunnel.forward(
        port, secret=keypair.secret, relay=relay.url, basic_auth="demo", basic_auth_password="open sesame"
    ) as tunnel:
        assert tunnel.status().address == keypair.public_key
        files = [Path(f"/proc/{tunnel.pid}/{name}") for name in ("cmdline", "environ")]
        files += [path for path in home.rglob("*") if path.is_file()]
        visible = b"".join(path.read_bytes() for path in files).decode() + repr(tunnel) + repr(tunnel.status())
    assert "--control-stdin" in visible and "kind='ready'" in caplog.text
    for secret in (keypair.secret, other, "open sesame"):
        assert secret not in visible + caplog.text
    assert not (home / "keys" / "default.toml").exists()


def test_without_a_secret_the_stored_key_is_used(relay, port, tmp_path):
    home = tmp_path / "elsewhere"
    environment = {**os.environ, "HVYM_HOME": str(home)}
    subprocess.run([hvym_tunnel.find_binary(), "key", "new"], env=environment, check=True)
    address = subprocess.check_output([hvym_tunnel.find_binary(), "key", "address"], env=environment, text=True)
    with hvym_tunnel.forward(port, relay=relay.url, home=home) as tunnel:
        assert tunnel.status().address == address.strip()


def test_a_token_stands_in_for_the_key(relay, port, keypair):
    mint = [hvym_tunnel.find_binary(), "token", "mint", "--aud", relay.address]
    token = subprocess.check_output(mint, env={**os.environ, "HVYM_SECRET": keypair.secret}, text=True)
    with hvym_tunnel.forward(port, token=token, relay=relay.url) as tunnel:
        assert keypair.public_key.lower() in tunnel.url
        assert is_served(tunnel.url)


def test_a_mistyped_secret_is_not_repeated(relay, port, keypair):
    mistyped = keypair.secret[:-1] + ("A" if keypair.secret[-1] != "A" else "B")
    with pytest.raises(hvym_tunnel.CredentialError) as raised:
        hvym_tunnel.forward(port, secret=mistyped, relay=relay.url)
    assert raised.value.code == "bad_key"
    assert mistyped[:20] not in repr(raised.value) + "".join(traceback.format_tb(raised.tb))


SECRET = Keypair.from_raw_ed25519_seed(bytes(32)).secret


@pytest.mark.parametrize(
    ("options", "kind", "text"),
    [
        ({"allow_ips": ["192.0.2.1"]}, TypeError, "unknown option 'allow_ips'"),
        ({"allow_ip": []}, hvym_tunnel.UsageError, "allow-ip"),
        ({"basic_auth_password": "open sesame"}, hvym_tunnel.UsageError, "basic-auth"),
        ({"secret": ""}, hvym_tunnel.UsageError, "secret is empty"),
        ({"secret": SECRET.encode()}, hvym_tunnel.CredentialError, "holds no secret key"),
        ({"secret": Keypair.from_public_key(Keypair.random().public_key)}, hvym_tunnel.CredentialError, "no secret"),
        ({"secret": SECRET, "key": "work"}, hvym_tunnel.UsageError, "only one"),
        ({"key": SECRET}, hvym_tunnel.UsageError, "pass it as secret"),
        ({"key": "absent"}, hvym_tunnel.Error, "absent"),
        ({"invite": "x" * 70_000}, hvym_tunnel.UsageError, "the limit is 65536"),
        ({"grace": "5s"}, TypeError, "number of seconds"),
        ({"relay": []}, hvym_tunnel.UsageError, "empty list"),
        ({"relay": "ftp://localhost"}, hvym_tunnel.UsageError, "--relay"),
        ({"binary": "absent"}, hvym_tunnel.ProcessError, "cannot run"),
        ({"target": 70_000}, hvym_tunnel.UsageError, "port from 1 to 65535"),
        ({"target": None, "allow_ip": "192.0.2.1"}, hvym_tunnel.UsageError, "nothing to put online"),
        ({"target": None, "expose": {}}, hvym_tunnel.UsageError, "nothing to put online"),
    ],
)
def test_faulty_options_are_refused(port, options, kind, text):
    with pytest.raises(kind, match=text) as raised:
        hvym_tunnel.forward(**{"target": port, **options})
    assert SECRET not in repr(raised.value) and "open sesame" not in repr(raised.value)


def test_an_error_has_a_code_a_cause_and_a_hint(relay, port, keypair):
    with pytest.raises(hvym_tunnel.ConnectError) as raised:
        hvym_tunnel.forward(port, relay=relay.url, relay_address=keypair.public_key)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (type(error), error.code) == (hvym_tunnel.ConnectError, "wrong_relay")
    assert relay.address in error.cause
    assert error.hint and str(error) == f"{error.cause}\nhint: {error.hint}"


def test_a_relay_that_is_down_fails_or_is_waited_for(own_relay, port):
    own_relay.stop()
    with pytest.raises(hvym_tunnel.ConnectError) as raised:
        hvym_tunnel.forward(port, relay=own_relay.url)
    assert raised.value.code == "unreachable"

    events = Events()
    with hvym_tunnel.start(port, relay=own_relay.url, wait_for_relay=True, on_event=events) as tunnel:
        retrying = events.until("retrying")
        assert retrying.state == "connecting"
        with pytest.raises(hvym_tunnel.TimedOutError, match=str(own_relay.port)):
            tunnel.wait_online(0)
        own_relay.start()
        assert is_served(events.until("ready").url)


def test_starting_has_a_timeout(silent_relay, port):
    with pytest.raises(hvym_tunnel.TimedOutError, match=r"not online within 0\.2 s"):
        hvym_tunnel.forward(port, relay=f"ws://127.0.0.1:{silent_relay.getsockname()[1]}", timeout=0.2)


def test_a_ban_ends_the_tunnel_and_refuses_the_next(relay, port, keypair):
    with hvym_tunnel.forward(port, secret=keypair, relay=relay.url) as tunnel:
        relay.manage("ban", keypair.public_key)
        with pytest.raises(hvym_tunnel.RefusedError):
            tunnel.wait(PATIENCE)
    with pytest.raises(hvym_tunnel.RefusedError) as raised:
        hvym_tunnel.forward(port, secret=keypair, relay=relay.url)
    assert raised.value.code == "banned"


def test_a_second_tunnel_with_the_key_replaces_the_first(relay, port):
    with hvym_tunnel.forward(port, relay=relay.url) as first, hvym_tunnel.forward(port, relay=relay.url) as second:
        assert second.state == "online"
        with pytest.raises(hvym_tunnel.ReplacedError):
            first.wait(PATIENCE)


@pytest.mark.parametrize(
    ("number", "text"), [(signal.SIGKILL, "signal 9"), (signal.SIGTERM, "status 0"), (signal.SIGQUIT, "SIGQUIT")]
)
def test_a_child_that_dies_is_reported(relay, port, caplog, number, text):
    events = Events()
    with hvym_tunnel.forward(port, relay=relay.url, on_event=events) as tunnel:
        os.kill(tunnel.pid, number)
        assert isinstance(events.until("closed").error, hvym_tunnel.ProcessError)
        for call in (tunnel.wait, tunnel.status):
            with pytest.raises(hvym_tunnel.ProcessError, match=text):
                call()
    assert text in caplog.text


def test_a_closed_tunnel_says_so(relay, port):
    tunnel = hvym_tunnel.forward(port, relay=relay.url)
    tunnel.close()
    tunnel.close()
    tunnel.wait()
    with pytest.raises(hvym_tunnel.ClosedError):
        tunnel.add("api", port)
