"""An order of people that depends on their data alone.

The bootstrap picks people by their places, so this makes it blind to an export's row order and ids.
"""

from collections.abc import Sequence

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.subjects import Factor

Key = Floats | Ints | Flags


def content_order(keys: Sequence[Key]) -> Ints:
    """Sorted by the last key, then by the one before it, and so on."""
    varying = [key for key in keys[:-1] if (key != key[0]).any() and not np.isnan(key).all()]
    return np.lexsort([*varying, keys[-1]])


def in_order_of_content(clusters: Factor, keys: Sequence[Key]) -> Factor:
    """The same clusters, numbered by a hash of their members' data in place of their labels."""
    hashes = np.zeros(len(clusters.codes), dtype=np.uint64)
    for key in keys:
        # Single precision hides the last bit of a logarithm, in which processors can differ.
        values = np.nan_to_num(key.astype(np.float32), nan=-np.pi) + np.float32(0)
        hashes = (hashes ^ values.view(np.uint32)) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(32)
    sums = np.zeros(len(clusters.levels), dtype=np.uint64)
    np.add.at(sums, clusters.codes, hashes)
    order = np.argsort(sums, kind="stable")
    # A cluster's label can single people out, and nothing shows it, so its number takes its place.
    numbers = tuple(str(k + 1) for k in range(len(order)))
    return Factor(clusters.name, numbers, np.argsort(order)[clusters.codes])
