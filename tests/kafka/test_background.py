import subprocess
import sys

from tests.support.processes import PATIENCE

SCRIPT = """
import threading, time
from shiftwatch.kafka.background import in_background

in_background(lambda: time.sleep(0.1) or print("answered"))
in_background(threading.Event().wait)
"""


def test_the_exit_waits_for_a_call_that_is_about_to_end_and_not_for_one_that_hangs():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, timeout=PATIENCE, check=True)
    assert done.stdout == b"answered\n"
