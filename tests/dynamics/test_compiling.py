"""The cache of compiled code, tried on a module of two small functions."""

import os
import subprocess
import sys

import pytest

CALLER = """
from callee import constant
from repairsim.dynamics.compiling import entry

@entry("the caller")
def call():
    return constant()

print(call())
"""
CALLEE = """
from repairsim.dynamics.compiling import compiled

@compiled
def constant():
    return {}
"""


@pytest.fixture
def run(tmp_path):
    def run_with(constant):
        (tmp_path / "callee.py").write_text(CALLEE.format(constant))
        path = os.pathsep.join([str(tmp_path), *sys.path])
        environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": path}
        done = subprocess.run(
            [sys.executable, "-B", "-c", "import caller"],
            env=os.environ | environment,
            capture_output=True,
            text=True,
            check=True,
        )
        return int(done.stdout), "Compiling the caller" in done.stderr

    (tmp_path / "caller.py").write_text(CALLER)
    return run_with


def test_code_is_compiled_again_only_when_a_callee_changes_or_the_cache_is_damaged(run, tmp_path):
    assert run(1) == (1, True)
    assert run(1) == (1, False)
    for file in (tmp_path / "cache").rglob("*.nbc"):
        file.write_bytes(b"not code")
    assert run(1) == (1, True)
    assert run(2) == (2, True)
