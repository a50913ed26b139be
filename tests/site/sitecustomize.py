"""Python runs this first in each process that the tests start, as conftest.py puts it on the path.

Most of those processes do little but import libraries, which garbage collection slows by a third.
"""

import atexit
import gc

gc.set_threshold(50_000)
atexit.register(gc.freeze)  # which spares the last collection
