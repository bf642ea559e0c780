import os

# The tests run in a process a core, and their matrices are small, so further threads would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
