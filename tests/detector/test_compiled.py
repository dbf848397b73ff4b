"""Where the machine code is cached."""

import pytest

from shiftwatch.detector import compiled

find_directory = compiled._cache_directory.__wrapped__


@pytest.fixture(autouse=True)
def home(monkeypatch, tmp_path):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def test_the_cache_is_the_users_unless_a_directory_is_named(monkeypatch, tmp_path):
    assert find_directory().parent == tmp_path / "shiftwatch"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "named"))
    assert find_directory().parent == tmp_path / "named"


def test_a_cache_that_cannot_be_made_gives_way_to_a_temporary_one(tmp_path):
    (tmp_path / "shiftwatch").write_text("a file in the way")
    directory = find_directory()
    assert directory.is_dir()
    assert tmp_path not in directory.parents


def test_an_edit_to_a_helper_of_a_kernel_gives_another_cache(monkeypatch, tmp_path):
    package = tmp_path / "package" / "detector"
    package.mkdir(parents=True)
    monkeypatch.setattr(compiled, "__file__", str(package / "compiled.py"))
    (package / "helper.py").write_text("from shiftwatch.detector.compiled import step")
    first = find_directory()
    (package / "plain.py").write_text("import math")
    assert find_directory() == first
    (package / "helper.py").write_text("from shiftwatch.detector.compiled import step, view")
    assert find_directory() != first


def test_so_does_an_edit_to_a_constant_that_a_kernel_imports(monkeypatch, tmp_path):
    package = tmp_path / "package" / "detector"
    package.mkdir(parents=True)
    monkeypatch.setattr(compiled, "__file__", str(package / "compiled.py"))
    (package / "helper.py").write_text(
        "from shiftwatch.detector.compiled import step\nfrom shiftwatch.detector.limits import MOST"
    )
    (package / "limits.py").write_text("MOST = 1")
    first = find_directory()
    (package / "limits.py").write_text("MOST = 2")
    assert find_directory() != first
