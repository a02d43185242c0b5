import signal
import subprocess
import sys

import numpy as np
import pytest

from metaeco.waiting.clock import OutOfTime, limited
from metaeco.waiting.interruption import haltable

# Neither would ever end by itself.
SWALLOWING = """
    while True:
        try:
            print(flush=True)
            time.sleep(1e6)
        except KeyboardInterrupt:
            pass"""
HOLDING = """
    with unresponsive():
        print(flush=True)
        sum(range(10**15))"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize(("work", "code"), [(SWALLOWING, 130), (HOLDING, -signal.SIGINT)])
def test_ctrl_c_ends_work_that_takes_no_notice(work, code):
    program = f"""
import signal, time
from metaeco.waiting.interruption import ending_on_ctrl_c, unresponsive
signal.signal(signal.SIGINT, signal.default_int_handler)
with ending_on_ctrl_c():{work}"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == code
        finally:
            process.kill()


def test_a_kernel_is_halted_at_the_limit():
    halt = np.zeros(1, bool)

    def kernel():
        while not halt[0]:
            pass

    with limited(0), pytest.raises(OutOfTime):
        haltable(kernel, halt)
    assert haltable(lambda: 3, halt) == 3
