"""What the loops that Numba compiles have in common."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import overload

from springrun.inference.fast.compiled_cache import CachedLoop

# No fastmath: it lets freshly compiled code round otherwise than the same code loaded from the cache.
# Nothing is allocated, so no array's references need counting.
_OPTIONS: Any = {"error_model": "numpy", "_nrt": False}
_INNER = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
entry_point = partial(CachedLoop, options=_OPTIONS | {"nogil": True, "no_cfunc_wrapper": True})  # called from Python
step = njit(**_INNER)  # called from compiled code alone
formula = njit(forceinline=True, **_INNER)  # likewise, from within a loop

F = np.float32
LN_2 = math.log(2)
LEAST_LOG, MOST_LOG = F(-87), F(88)  # the range of single precision
MANTISSA_BITS, EXPONENT_BIAS, ROOT_HALF_BITS = 23, 127, 0x3F3504F3


def exp(x: Any) -> Any:
    """In single precision, a series that the processor works out for eight numbers at once, unlike the C library's."""
    return math.exp(x)


def log(x: Any) -> Any:
    """Likewise, for a positive number."""
    return math.log(x)


def _single_exp(x: Any) -> Any:
    within = LEAST_LOG if x < LEAST_LOG else MOST_LOG if x > MOST_LOG else x
    doublings = np.int32(within * F(1 / LN_2) + F(EXPONENT_BIAS + 0.5))
    power_of_two = np.int32(doublings << MANTISSA_BITS).view(F)
    r = within - F(np.int32(doublings - EXPONENT_BIAS)) * F(LN_2)
    from_cube = F(1 / 6) + r * (F(1 / 24) + r * (F(1 / 120) + r * F(1 / 720)))
    return power_of_two * (F(1) + r * (F(1) + r * (F(1 / 2) + r * from_cube)))


def _single_log(x: Any) -> Any:
    bits = F(x).view(np.int32)
    doublings = np.int32(np.int32(bits - ROOT_HALF_BITS) >> MANTISSA_BITS)
    rest = np.int32(bits - (doublings << MANTISSA_BITS)).view(F)  # within a factor of root two of 1
    s = (rest - F(1)) / (rest + F(1))
    q = s * s
    return F(doublings) * F(LN_2) + s * (F(2) + q * (F(2 / 3) + q * (F(2 / 5) + q * F(2 / 7))))


@overload(exp, jit_options=_OPTIONS | {"forceinline": True})
def _compiled_exp(x: Any) -> Callable[[Any], Any]:
    return _single_exp if x == types.float32 else exp


@overload(log, jit_options=_OPTIONS | {"forceinline": True})
def _compiled_log(x: Any) -> Callable[[Any], Any]:
    return _single_log if x == types.float32 else log
