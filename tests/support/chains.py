"""Rate matrices whose answers are known from theory."""

from functools import reduce

import numpy as np
from scipy import sparse


def birth_death(units, failure, repair):
    """How many of these independent units are out."""
    out = np.arange(units)
    return sparse.diags_array([(units - out) * float(failure), (out + 1.0) * repair], offsets=[1, -1]).tocsr()


def independent(parts):
    """Chains that run side by side. The first part's state is the most significant digit."""
    return reduce(lambda whole, part: sparse.kronsum(part, whole, format="csr"), parts)


def random_rates(size, seed, decades):
    """An irreducible chain whose rates span this many powers of ten."""
    rng = np.random.default_rng(seed)
    links = (rng.random((size, size)) < 0.3) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    return links * (1 - np.eye(size)) * 10 ** (-decades * rng.random((size, size)))
