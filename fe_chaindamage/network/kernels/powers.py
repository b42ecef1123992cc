"""Logarithm and exponential to round-off, as plain arithmetic. The C library's keep a loop scalar."""

import math

import numpy as np

from fe_chaindamage.network.compiled import inlined

_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
# ln 2 in two parts. The first has 32 bits, so its product with an exponent is exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_LARGEST_ARGUMENT = 700.0  # exp stays a normal number
_ARTANH = tuple(1 / k for k in range(19, 0, -2))
_EXPREL = tuple(1 / math.factorial(k) for k in range(14, 0, -1))


@inlined
def logarithm(x: float) -> float:
    """ln x for a positive, normal x = 2^k m, by the series of 2 artanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    whole = np.int64(k + _ROUNDER_BITS).view(np.float64) - _ROUNDER
    s = (m - 1) / (m + 1)
    z, c = s * s, _ARTANH
    y = z * z  # two short chains of products run side by side
    odd = (((c[0] * y + c[2]) * y + c[4]) * y + c[6]) * y + c[8]
    series = z * odd + (((c[1] * y + c[3]) * y + c[5]) * y + c[7]) * y + c[9]
    return whole * _LN2_HIGH + (2 * s * series + whole * _LN2_LOW)


@inlined
def exponential(y: float) -> tuple:
    """exp y, and (exp y - 1) / y without cancellation, by the series in r = y - k ln 2."""
    y = min(max(y, -_LARGEST_ARGUMENT), _LARGEST_ARGUMENT)
    rounded = y * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    r, c = y - k * _LN2_HIGH - k * _LN2_LOW, _EXPREL
    z = r * r  # two short chains of products run side by side
    odd = (((((c[0] * z + c[2]) * z + c[4]) * z + c[6]) * z + c[8]) * z + c[10]) * z + c[12]
    even = (((((c[1] * z + c[3]) * z + c[5]) * z + c[7]) * z + c[9]) * z + c[11]) * z + c[13]
    series = even + r * odd
    power = np.int64((np.float64(rounded).view(np.int64) - _ROUNDER_BITS + 1023) << 52).view(np.float64)
    value = (1 + r * series) * power
    return value, series if k == 0 else (value - 1) / y
