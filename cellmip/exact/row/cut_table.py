"""The traffic between each set of machines and all others, which both dynamic programmes need."""

import numpy as np

from cellmip.kernels.jit import Array, kernel, lowest_bit, raised


@kernel
def cut_table(traffic: Array, flag: Array) -> Array:
    """The cut of each set, by its bit mask. Nothing is subtracted, so that a small cut is exact beside a huge one."""
    n = len(traffic)
    low_bits = n // 2
    # A machine's traffic with each set of the first `low_bits` machines, and with each set of the others.
    with_low = np.zeros((1 << low_bits, n))
    with_high = np.zeros((1 << n - low_bits, n))
    for table, first in ((with_low, 0), (with_high, low_bits)):
        for mask in range(1, len(table)):
            for i in range(n):
                table[mask, i] = table[mask & mask - 1, i] + traffic[first + lowest_bit(mask), i]
    everything = (1 << n) - 1
    cut = np.zeros(1 << n)
    for subset in range(1 << n - 1):
        others = everything ^ subset
        rest = subset
        total = 0.0
        while rest:
            i = lowest_bit(rest)
            total += with_low[others & (1 << low_bits) - 1, i] + with_high[others >> low_bits, i]
            rest &= rest - 1
        cut[subset] = cut[others] = total
        if raised(flag):
            break
    return cut
