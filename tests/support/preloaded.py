"""What the fork server of `processes` loads once, so that the commands forked from it start at once."""

import sys

import shiftwatch.cli.main
import shiftwatch.worker.loop
import shiftwatch.worker.service  # noqa: F401
from deploy.image.compile_kernels import exercise

if "forkserver" in sys.orig_argv[-1]:  # and not when pytest collects this file
    exercise("json")
