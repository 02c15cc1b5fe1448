"""A real relay, a real ASGI app, and a visitor."""

import hashlib
import http.client
import json
import os
import queue
import socket
import subprocess
import urllib.parse
from pathlib import Path

import hvym_tunnel

PATIENCE = 20  # seconds after which a wait counts as a hang


class Relay:
    """An `hvym serve` on loopback. It keeps its key and port when it is started again."""

    def __init__(self, home):
        self.port = 0
        self._environment = {**os.environ, "HVYM_HOME": str(home)}
        self.start()

    def start(self):
        command = [hvym_tunnel.find_binary(), "serve", "--json", f"--listen=127.0.0.1:{self.port}"]
        command += ["--max-handshakes-per-minute=10000", "--log-level=error"]
        self._process = subprocess.Popen(command, env=self._environment, stdout=subprocess.PIPE)
        ready = json.loads(self._process.stdout.readline())
        self.port, self.address = urllib.parse.urlsplit(ready["url"]).port, ready["address"]
        self.url = f"ws://127.0.0.1:{self.port}"

    def stop(self):
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()

    def manage(self, *arguments):
        command = [hvym_tunnel.find_binary(), "relay", *arguments, "--key=relay", f"--relay={self.url}"]
        subprocess.run(command, env=self._environment, check=True)


async def app(scope, receive, send):
    """Answer a request with its body's SHA-256 and the body reversed, and echo a WebSocket's messages."""
    if scope["type"] == "websocket":
        await receive()
        await send({"type": "websocket.accept"})
        while (message := await receive())["type"] == "websocket.receive":
            await send({"type": "websocket.send", "bytes": message.get("bytes"), "text": message.get("text")})
        return
    body, more = b"", True
    while more:
        message = await receive()
        body, more = body + message.get("body", b""), message.get("more_body")
    await send({"type": "http.response.start", "status": 200, "headers": []})
    await send({"type": "http.response.body", "body": hashlib.sha256(body).digest() + body[::-1]})


def connect(url):
    """Connect to the relay of a URL. Not every system resolves names below localhost."""
    return socket.create_connection(("127.0.0.1", urllib.parse.urlsplit(url).port), PATIENCE)


def visit(url, body=None, headers=None):
    """Return the status and the body of the response."""
    parts = urllib.parse.urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc)
    connection.sock = connect(url)
    try:
        connection.request("POST" if body else "GET", parts.path or "/", body, headers or {})
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def is_served(url):
    return visit(url) == (200, hashlib.sha256(b"").digest())


class Events:
    """A callback that keeps what it is given."""

    def __init__(self):
        self._queue = queue.SimpleQueue()
        self.seen = []

    def __call__(self, event):
        self._queue.put(event)

    def until(self, kind):
        """Return the next event of that kind, or the next state of that name."""
        while True:
            self.seen.append(self._queue.get(timeout=PATIENCE))
            if getattr(self.seen[-1], "kind", self.seen[-1]) == kind:
                return self.seen[-1]


def tunnel_processes():
    """Return the ids of this process's children, zombies included, other than relays. It needs Linux."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            parent = int(stat.read_text().rpartition(")")[2].split()[1])
            if parent == os.getpid() and b"\0serve\0" not in stat.with_name("cmdline").read_bytes():
                found.append(int(stat.parent.name))
        except OSError:  # it has just ended
            continue
    return found
