"""How the time grows with the number of pairs in a discrete prior."""

import statistics
import time

import numpy as np

from polydisc import DesignSpace, Factor, PolyModel


def prior_row(count: int) -> dict[str, float | bool]:
    """An Emax curve with `count` equally likely ED50 values against a free quadratic."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        dose = Factor("dose", 0, 500)
        quadratic = PolyModel.quadratic(dose)
        pairs = (
            (PolyModel(60 + 294 * dose / (ed50 + dose)) | quadratic) / count for ed50 in np.linspace(10, 60, count)
        )
        result = (sum(pairs) @ DesignSpace(dose)).solve(progress=False)
        times.append(time.perf_counter() - start)
    return {
        "pairs": count,
        "seconds": statistics.median(times),
        "value": result.value,
        "proven": result.certificate.optimal,
    }
