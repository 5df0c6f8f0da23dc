"""The error of samples that were written with few digits.

Rounding a smooth curve leaves a sawtooth, not white noise, and a fit that is not told will spend poles on it.
"""

import numpy as np

from shared_schema.arrays import Complexes, Floats

# Samples with more digits than this take the exact route; those with fewer are more likely round by design.
DIGITS = range(3, 10)
# Half a step is 1.7 times the root-mean-square rounding error, which allows for its being correlated.
ERROR_PER_STEP = 0.5


def _is_multiple(numbers: Floats, steps: Floats) -> bool:
    multiples = numbers / steps
    return bool((abs(multiples - multiples.round()) < 1e-4).all())


def rounding_sigma(values: Complexes) -> Floats:
    """The error (N, N, F) due to few significant digits or decimal places; zero if there are many."""
    numbers = abs(np.array([values.real, values.imag]))
    decade = 10 ** np.floor(np.log10(np.where(numbers > 0, numbers, 1)))
    steps = np.zeros_like(numbers)
    for unit in (
        np.where(numbers > 0, decade, 1e-200),
        np.full_like(decade, decade[numbers > 0].max(initial=1e-200)),
    ):
        found = next((step for d in DIGITS if _is_multiple(numbers, step := unit * 10.0 ** (1 - d))), 0)
        steps = np.maximum(steps, found)
    return np.asarray(ERROR_PER_STEP * np.hypot(*steps))
