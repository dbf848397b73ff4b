"""Stands between clients and a test's one broker, and can lose or delay the answers to a kind of request."""

import socket
import struct
import threading
import time
from contextlib import suppress

SYNC_GROUP, TXN_OFFSET_COMMIT, HEARTBEAT = 14, 28, 68  # API keys. The heartbeat is the consumer protocol's.
_NAMING_BROKERS = {3, 10}  # Metadata and FindCoordinator


class Relay:
    """Use it in a `with` block. Every request reaches the broker."""

    def __init__(self, broker):
        self.losing = None  # an API key
        self.delays = {}  # seconds by API key
        self.lost = 0
        self._host, port = broker.split(":")
        self._port = int(port)
        self._listener = socket.create_server((self._host, 0))
        self._own_port = self._listener.getsockname()[1]
        self.address = f"{self._host}:{self._own_port}"

    def __enter__(self):
        _start(self._accept)
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                _start(self._serve, client)

    def _serve(self, client):
        asked = {}  # API keys by correlation id

        def request(frame):
            api_key, _, correlation = struct.unpack_from(">hhi", frame)
            asked[correlation] = api_key
            return frame

        def answer(frame):
            api_key = asked.pop(*struct.unpack_from(">i", frame))
            if api_key == self.losing:
                self.lost += 1
                return None
            time.sleep(self.delays.get(api_key, 0))
            if api_key in _NAMING_BROKERS:
                return frame.replace(self._on_wire(self._port), self._on_wire(self._own_port))
            return frame

        with client, socket.create_connection((self._host, self._port)) as broker:
            _start(_pass_frames, broker, client, answer)
            _pass_frames(client, broker, request)

    def _on_wire(self, port):
        return self._host.encode() + struct.pack(">i", port)


def _pass_frames(source, sink, edit):
    with suppress(OSError), source.makefile("rb") as stream:
        while len(size := stream.read(4)) == 4:
            if frame := edit(stream.read(int.from_bytes(size))):
                sink.sendall(size + frame)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


def _start(work, *arguments):
    threading.Thread(target=work, args=arguments, daemon=True).start()
