"""The image's build leaves no kernel for the worker to compile."""

import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "deploy/image/compile_kernels.py"
# In a process of its own, where no other test has called a kernel.
LIST_KERNELS = """
import runpy, sys
from numba.extending import is_jitted
import shiftwatch.worker.loop
runpy.run_path(sys.argv[1], run_name="__main__")
for name, module in list(sys.modules.items()):
    for kernel in filter(is_jitted, vars(module).values() if name.startswith("shiftwatch") else []):
        if kernel.targetoptions.get("nogil"):
            print(kernel.__name__, len(kernel.signatures))
"""


def test_every_kernel_that_the_worker_imports_is_compiled():
    listing = subprocess.check_output([sys.executable, "-c", LIST_KERNELS, SCRIPT], text=True)
    versions = dict(line.split() for line in listing.splitlines())
    assert versions
    assert [kernel for kernel, count in versions.items() if count == "0"] == []
