import os
import sys

if __name__ == "__main__":
    # BLAS reads these when NumPy is first imported. Its threads would only slow the workers down.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    from .command import main

    sys.exit(main())
