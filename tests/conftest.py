"""Settings that save processor time. They must come before NumPy is imported."""

import gc
import os

# The tests already use every core, and a second thread of BLAS would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# With the default of 700, the collector would walk the objects of all modules and tests again and again.
gc.set_threshold(50_000)
