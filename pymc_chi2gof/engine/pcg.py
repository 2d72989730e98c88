"""NumPy's PCG64 uniform numbers, bit for bit, from a compiled loop that is a few times as fast.

The generator (O'Neill 2014) steps a 128-bit state by state × multiplier + increment, and each step
waits for the last. Here many states leap along the same stream side by side.
"""

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.laws.fast.machine_code import OUT, WORDS, compiled, part

Word = np.uint64

_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_LANES = 64
# After that many steps, a state is state × _FACTOR + increment × _SERIES.
_FACTOR, _SERIES = _MULTIPLIER**_LANES, (_MULTIPLIER**_LANES - 1) // (_MULTIPLIER - 1)


def random(bits: np.random.PCG64, size: int) -> Array:
    """Return what `Generator(bits).random(size)` would."""
    state, increment = (bits.state["state"][key] for key in ("state", "inc"))
    out = np.empty((-(-size // _LANES), _LANES))
    _fill(_words(state), _words(_MULTIPLIER, increment), _words(_FACTOR, increment * _SERIES), out)
    return out.ravel()[:size]


def _words(*numbers: int) -> Array:
    """Return the upper and the lower 64 bits of each number, modulo 2¹²⁸."""
    return np.array([divmod(number % 2**128, 2**64) for number in numbers], "uint64").ravel()


@compiled(WORDS, WORDS, WORDS, OUT)
def _fill(state: Array, step: Array, leap: Array, out: Array) -> None:
    high, low = np.empty(out.shape[1], np.uint64), np.empty(out.shape[1], np.uint64)
    upper, lower = state[0], state[1]
    for lane in range(high.size):
        upper, lower = _advanced(upper, lower, (step[0], step[1], step[2], step[3]))
        high[lane], low[lane] = upper, lower
    by = leap[0], leap[1], leap[2], leap[3]
    for at in range(len(out)):
        row = out[at]
        for lane in range(high.size):
            row[lane] = _uniform(high[lane], low[lane])
            high[lane], low[lane] = _advanced(high[lane], low[lane], by)


@part
def _advanced(high: Word, low: Word, by: tuple[Word, ...]) -> tuple[Word, Word]:
    factor_high, factor_low, shift_high, shift_low = by
    new = low * factor_low + shift_low
    carry = _overflow(low, factor_low) + np.uint64(new < shift_low)
    return high * factor_low + low * factor_high + shift_high + carry, new


@part
def _uniform(high: Word, low: Word) -> float:
    """Fold the state, rotate it by its top six bits, and keep 53 bits."""
    word, turn = high ^ low, high >> np.uint64(58)
    word = (word >> turn) | (word << ((np.uint64(64) - turn) & np.uint64(63)))
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@part
def _overflow(a: Word, b: Word) -> Word:
    """Return the upper word of a × b, from their halves."""
    half, mask = np.uint64(32), np.uint64(2**32 - 1)
    a0, a1, b0, b1 = a & mask, a >> half, b & mask, b >> half
    first = a1 * b0 + (a0 * b0 >> half)
    second = a0 * b1 + (first & mask)
    return a1 * b1 + (first >> half) + (second >> half)
