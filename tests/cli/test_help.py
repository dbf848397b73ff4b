import pytest
from typer.testing import CliRunner

from shiftwatch.cli.main import app


@pytest.mark.parametrize(
    ("command", "usage"), [("scan", "FILE"), ("send", "FILE"), ("inspect", "KEY"), ("alarms", "[OPTIONS]")]
)
def test_arguments_are_plain_and_flags_take_no_value(command, usage):
    text = CliRunner().invoke(app, [command, "-h"]).output
    assert text.splitlines()[0].endswith(f" {usage}")
    assert "--config FILE" in text
    assert "<bool>" not in text


def test_no_summary_of_a_command_is_cut_short():
    commands = CliRunner().invoke(app, ["--help"]).output.partition("Commands:")[2]
    assert "inspect" in commands
    assert "..." not in commands
