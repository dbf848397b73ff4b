"""HTTP servers on loopback that stand in for Schema Registry and Alertmanager."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Request(NamedTuple):
    path: str
    headers: dict
    body: bytes


class _Handler(BaseHTTPRequestHandler):
    def respond(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.path, dict(self.headers), body)
        self.server.requests.append(request)
        status, answer = self.server.failure or self.server.answer(request)
        if status is None:
            return
        self.send_response(status)
        self.end_headers()
        self.wfile.write(answer if isinstance(answer, bytes) else json.dumps(answer).encode())

    do_GET = do_POST = respond  # noqa: N815

    def log_message(self, *_):
        pass


class StandIn(ThreadingHTTPServer):
    """Serves inside a `with` block. Set `failure` to (status, body) for an outage; no status hangs up."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.failure = None

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class RegistryStandIn(StandIn):
    def __init__(self):
        super().__init__()
        self._answers = {}

    def register(self, schema_id, schema, subject=None, **more):
        answer = self._answers[f"/schemas/ids/{schema_id}"] = {"schema": json.dumps(schema), **more}
        if subject:
            self._answers[f"/subjects/{subject}/versions/1"] = answer

    def answer(self, request):
        known = self._answers.get(request.path.partition("?")[0])
        return (200, known) if known else (404, {"error_code": 40403, "message": "Schema not found"})


class AlertmanagerStandIn(StandIn):
    def __init__(self):
        super().__init__()
        self.alerts = []

    def answer(self, request):
        if request.path != "/api/v2/alerts" or request.headers["Content-Type"] != "application/json":
            return 404, b""
        self.alerts += json.loads(request.body)
        return 200, b""
