"""Compiling. Numba's cache is tried on two small modules that pose as geocvr's."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from geocvr._core.kernels import jit

CALLEE = "from geocvr._core.kernels.jit import kernel\n@kernel\ndef inner():\n    return {}\n"
CALLER = """
from geocvr.callee import inner
from geocvr._core.kernels.jit import kernel
@kernel
def outer():
    return inner()
print(outer())
"""
INTRINSIC = """
import numba.extending
@numba.extending.intrinsic
def VALUE(typing):
    return numba.int64(), lambda context, *_: context.get_constant(numba.int64, {})
"""
JITCLASS = """
import numba.experimental
@numba.experimental.jitclass
class Box:
    value: int
    def __init__(self, value):
        self.value = value
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "caller.py").write_text(CALLER)

    def call():
        """Return the kernel's answer, and whether the user was told of compiling."""
        env = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
        env |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
        code = f"import geocvr; geocvr.__path__.append({str(tmp_path)!r}); import geocvr.caller"
        command = [sys.executable, "-B", "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return int(done.stdout), "compiling" in done.stderr

    return call


def test_kernels_compile_once_and_again_when_a_callee_in_another_file_changes(run, tmp_path):
    assert [run(), run()] == [(1, True), (1, False)]
    (tmp_path / "callee.py").write_text(CALLEE.format(22))
    assert run() == (22, True)


@pytest.mark.parametrize(
    ("definition", "imports", "call"),
    [
        ("VALUE = {}", "from geocvr.middle import VALUE", "VALUE"),
        ("VALUE = {}", "from geocvr import (\n    errors,\n    leaf,\n)", "leaf.VALUE"),
        (INTRINSIC, "from geocvr.leaf import VALUE", "VALUE()"),
    ],
    ids=["constant", "module's attribute", "intrinsic"],
)
def test_kernels_compile_again_when_only_an_imported_value_changes(
    run, tmp_path, definition, imports, call
):
    (tmp_path / "errors.py").touch()
    (tmp_path / "middle.py").write_text("from geocvr.leaf import VALUE")
    (tmp_path / "callee.py").write_text(f"{imports}\n{CALLEE.format(call)}")
    for value in (3, 44):
        (tmp_path / "leaf.py").write_text(definition.format(value))
        assert run() == (value, True)
    (tmp_path / "unrelated.py").write_text("VALUE = 5")
    assert run() == (44, False)


def test_a_users_jitclass_works_after_kernels_were_loaded_from_the_cache(run, tmp_path):
    (tmp_path / "user.py").write_text(JITCLASS)
    boxed = "from user import Box; print(Box(outer()).value)"
    (tmp_path / "caller.py").write_text(CALLER.replace("print(outer())", boxed))
    assert [run(), run()] == [(1, True), (1, False)]


@pytest.mark.skipif(os.name == "nt", reason="Windows does not take its cache folder from HOME")
def test_a_read_only_install_caches_in_the_users_folder_or_runs_without(run, tmp_path):
    (tmp_path / "__pycache__").touch()  # a file in the way stops even root
    assert [run(), run()] == [(1, True), (1, False)]
    (tmp_path / "home").rename(tmp_path / "gone")
    (tmp_path / "home").touch()
    assert run() == (1, True)


def test_kernels_give_the_same_run_as_plain_python():
    code = """if True:
        import geocvr
        from tests import towns
        town = towns.random_town(0, side=6)
        for policy in ("lp", "cvr", "cvr_graph", "anticipate"):
            run = geocvr.simulate(
                town, demand=towns.demand(town), policy=policy, fleet=4, seats=2, rates=[90],
                hours=0.2, speed=20, control_period=30, progress=False,
            )
            print(run.metrics.round(3).tolist())
    """
    compiled, plain = (
        subprocess.run(
            [sys.executable, "-c", code],
            cwd=Path(__file__).parents[3],
            env=os.environ | {"NUMBA_DISABLE_JIT": flag},
            stdout=subprocess.PIPE,
            check=True,
        ).stdout.splitlines()
        for flag in "01"
    )
    assert plain == compiled
    assert len(set(plain)) == 4


def test_a_kernel_does_without_the_options_that_numba_has_dropped(monkeypatch):
    monkeypatch.setattr(jit, "_SHORTCUTS", {"dropped_long_ago": True})
    assert jit._compile(lambda x: x + 1)(2) == 3
