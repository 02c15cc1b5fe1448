"""The child ends with its parent, and not before."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import PATIENCE, is_served

import hvym_tunnel
from hvym_tunnel import _channel

OPEN = """
import multiprocessing, os, signal, sys, hvym_tunnel
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
tunnel = hvym_tunnel.forward(int(sys.argv[1]), relay=sys.argv[2])
"""
ANNOUNCE = "print(tunnel.pid, tunnel.url, flush=True)"


@pytest.fixture
def program(relay, port):
    """Start a program that opens a tunnel, and return it with the id of its hvym and its URL."""
    with contextlib.ExitStack() as cleanup:

        def kill_group(group):
            with contextlib.suppress(ProcessLookupError):
                os.killpg(group, signal.SIGKILL)

        def start(source):
            command = [sys.executable, "-c", OPEN + source, str(port), relay.url]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            parent = cleanup.enter_context(subprocess.Popen(command, text=True, start_new_session=True, **pipes))
            cleanup.callback(kill_group, parent.pid)
            child, url = parent.stdout.readline().split()
            return parent, int(child), url

        yield start


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def assert_ends(pid):
    deadline = time.monotonic() + PATIENCE
    while is_running(pid):  # only its parent could wait for it
        assert time.monotonic() < deadline, "hvym outlived its parent"
        time.sleep(0.01)


def test_it_ends_when_the_parent_exits_without_closing(program):
    parent, child, _ = program(ANNOUNCE)
    assert parent.wait(PATIENCE) == 0
    assert_ends(child)


def test_it_ends_when_the_parent_is_killed(program):
    parent, child, url = program(f"{ANNOUNCE}\nsignal.pause()")
    assert is_served(url) and is_running(child)
    parent.kill()
    assert_ends(child)


def test_it_ends_though_a_fork_of_the_parent_lives_on(program):
    parent, child, url = program(f"""
def worker():
    {ANNOUNCE}
    signal.pause()
multiprocessing.get_context("fork").Process(target=worker).start()
signal.pause()
""")
    assert is_served(url)
    parent.kill()
    parent.wait()
    assert_ends(child)
    os.killpg(parent.pid, 0)  # raises unless the worker is still there


def test_a_fork_cannot_close_the_tunnel_but_can_open_its_own(program):
    _, _, url = program(f"""
if os.fork() == 0:
    tunnel.close()
    try:
        tunnel.status()
    except hvym_tunnel.ClosedError:
        hvym_tunnel.forward(int(sys.argv[1]), service="fork", relay=sys.argv[2]).close()
        sys.exit(7)
assert os.waitstatus_to_exitcode(os.wait()[1]) == 7 and tunnel.status().state == "online"
{ANNOUNCE}
signal.pause()
""")
    assert is_served(url)


def test_ctrl_c_is_the_programs_to_handle(program):
    parent, child, url = program(f"""
with tunnel:
    try:
        {ANNOUNCE}
        tunnel.wait()
    except KeyboardInterrupt:
        print(tunnel.status().state, flush=True)
        input()
""")
    os.killpg(parent.pid, signal.SIGINT)  # as a terminal does
    assert parent.stdout.readline() == "online\n"
    assert is_served(url)
    parent.communicate("\n", PATIENCE)
    assert parent.returncode == 0 and not is_running(child)


def test_close_kills_a_child_that_hangs(relay, port, monkeypatch):
    monkeypatch.setattr(_channel, "_KILL_DELAY", 0.1)
    with hvym_tunnel.forward(port, relay=relay.url, grace=0) as tunnel:
        os.kill(tunnel.pid, signal.SIGSTOP)
    assert not is_running(tunnel.pid)
