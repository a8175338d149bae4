"""A fast path for the commonest lines of a large export: nothing but plain decimals, such as ``-12.345``.

Up to 15 digits and their power of ten are both exact in a float, so one division gives the correctly rounded number.
"""

import numpy as np
from numpy.typing import NDArray

from neurotropy.compiled import kernel
from neurotropy.measures.flags import Floats

_MOST_DIGITS = 15
_POWERS = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])
_MINUS, _ZERO, _RETURN, _NEWLINE = b"-0\r\n"


def parse_decimals(lines: bytes, width: int, separator: str, decimal: str) -> Floats | None:
    """Return the columns, (width, lines), or None if any cell is of another form or any line of another width."""
    if not lines.endswith(b"\n"):  # the kernel relies on this to stop
        return None
    columns = np.empty((width, lines.count(b"\n")))
    return columns if _fill(columns, np.frombuffer(lines, np.uint8), ord(separator), ord(decimal)) else None


@kernel()
def _fill(columns: Floats, text: NDArray[np.uint8], separator: int, decimal: int) -> bool:
    """Fill ``columns``, (width, lines), from the bytes in ``text``. Return False at the first cell of another form."""
    at = 0
    for line in range(columns.shape[1]):
        for column in range(len(columns)):
            negative = int(text[at] == _MINUS)
            at += negative
            digits = whole = 0
            point = -1
            while True:
                byte = np.int64(text[np.uint64(at)])
                at += 1
                if 0 <= byte - _ZERO <= 9:
                    whole, digits = 10 * whole + int(byte - _ZERO), digits + 1
                elif byte == decimal and point < 0:
                    point = digits
                else:
                    break
            if byte == _RETURN:
                byte, at = np.int64(text[at]), at + 1
                if byte != _NEWLINE:
                    return False
            if byte != (separator if column < len(columns) - 1 else _NEWLINE) or not 0 < digits <= _MOST_DIGITS:
                return False
            columns[column, line] = whole / _POWERS[digits - point if point >= 0 else 0] * (1 - 2 * negative)
    return True
