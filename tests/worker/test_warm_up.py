import subprocess
import sys

# In a process of its own, where no other test has called a kernel.
SCRIPT = """
import json, sys
from numba.extending import is_jitted
from shiftwatch.settings import Settings
from shiftwatch.worker.warm_up import warm_up
from tests.support.timed import Run
from tests.worker import released

def compiled():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("shiftwatch")]
    kernels = [each for module in modules for each in vars(module).values() if is_jitted(each)]
    return {(kernel.__name__, len(kernel.signatures)) for kernel in kernels if kernel.signatures}

warm_up(Settings(state={"idle_expiry": 60}))
before = compiled()
assert before
for case in released.CASES.keys() - {"timed"}:
    released.restored(released.make_fixture(released.CASES[case]))
assert compiled() == before, compiled() - before

warm_up(Settings(window={}))
before, rows = compiled(), [(key, 20_000 * at, 1.0) for at in range(30) for key in "abc"]
Run(rows, detector={"budget": "1/day", "budget_per": "key"}, input={"drop_stale": True})
Run(rows[:1], window={"measure": "p95"}, detector={"score": "rate"}).restart().feed(rows).wait(10**6)
assert compiled() == before, compiled() - before

warm_up(Settings(**released.CASES["timed"]))
before = compiled()
released.restored(released.make_fixture(released.CASES["timed"]))
assert compiled() == before, compiled() - before
"""


def test_no_kernel_is_left_to_compile_inside_the_loop(pytestconfig):
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=pytestconfig.rootpath, check=True)
