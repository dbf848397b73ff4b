"""The container's health check: exits 0 if the worker's /healthz says that its loop is turning."""

import os
import sys
from http.client import HTTPConnection, HTTPException

port = int(os.environ.get("SHIFTWATCH_HTTP__PORT") or 8080)
connection = HTTPConnection("127.0.0.1", port, timeout=4)
try:
    connection.request("GET", "/healthz")
    response = connection.getresponse()
except (OSError, HTTPException) as error:
    sys.exit(f"No answer on port {port} ({error}). If http.port is another, set SHIFTWATCH_HTTP__PORT to it.")
print(response.read().decode().strip())
sys.exit(0 if response.status == 200 else 1)
