import os

import pytest


@pytest.fixture(autouse=True)
def _no_inherited_settings(monkeypatch):
    for name in [name for name in os.environ if name.upper().startswith("SHIFTWATCH_")]:
        monkeypatch.delenv(name)
