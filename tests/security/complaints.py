"""Runs a command that must fail, and insists that it says why exactly once."""

import json
import socket
from contextlib import contextmanager

from tests.support.local_kafka import HOST
from tests.support.processes import Command

COMMANDS = {
    "run": ["run"],
    "check": ["check"],
    "alarms": ["alarms"],
    "inspect": ["inspect", "key-0"],
    "send": ["send", "{file}"],
}


def complaint(directory, name, settings):
    """Return the one message with which a command ends, with status 1 and no traceback."""
    file = directory / "events.csv"
    file.write_text("key,value\na,1\n")
    variables = {f"SHIFTWATCH_{section.upper()}": json.dumps(values) for section, values in settings.items()}
    arguments = [argument.format(file=file) for argument in COMMANDS[name]]
    command = Command(arguments, {"SHIFTWATCH_HTTP__PORT": "0", **variables}, directory / name)
    try:
        assert command.wait() == 1, command.stderr
    finally:
        command.kill()
    assert "Traceback" not in command.stderr, command.stderr
    lines = command.stderr.splitlines()
    if name == "run" and lines[0].startswith("{"):
        entries = [json.loads(line) for line in lines]
        lines = [entry["event"] for entry in entries if entry["level"] == "error"]
        assert entries[-1]["level"] == "error", command.stderr
    assert len(lines) == 1, command.stderr
    return lines[0]


@contextmanager
def dead_address():
    """An address that refuses connections, and that nothing else can take meanwhile."""
    with socket.socket() as holder:
        holder.bind((HOST, 0))
        yield f"{HOST}:{holder.getsockname()[1]}"
