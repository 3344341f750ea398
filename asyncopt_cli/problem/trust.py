"""Whether an optimum's duality gap is narrow enough to measure suboptimality from it."""

from typing import Any

import numpy as np

TRUSTED = 1e-13  # the widest gap; relative to the optimum where that is above 1
_DIGITS = 1e-6  # of a tiny optimum, the share that its gap may be ...
_NEGLIGIBLE = 1e-20  # ... unless the gap is below this, as where the minimum is zero


def uncertified(f_star: Any, f_star_gap: Any) -> Any:
    """True where an optimum is given, but the true minimum may lie well below it.

    It takes numbers or columns. A missing `f_star` gives False, and a missing gap True.
    """
    value, gap = np.asarray(f_star, np.float64), np.asarray(f_star_gap, np.float64)
    widest = np.minimum(TRUSTED * np.maximum(value, 1), np.maximum(_DIGITS * value, _NEGLIGIBLE))
    return ~np.isnan(value) & ~(gap <= widest)
