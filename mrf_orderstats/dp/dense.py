"""A step through a large dense transition, as one matrix product."""

import numpy as np

from .._arrays import Bools, Floats, Ints
from .kernels.layout import EXPONENT, FAILED, HEADER, HIGH, LOW, MANTISSA, Code
from .tables import Precision, Table

# A product has one scale for all rows. Weights and entries more than 2⁻⁵⁰⁰ below the largest are
# dropped, which no row whose own weight is within 2⁻²⁸⁰ of it can notice at Precision.QUICK.
_DROPPED, _LEAST_WEIGHT = -500, 2.0**-280


class Transitions:
    """Runs dense steps. It keeps the last matrix, which a chain uses again and again."""

    def __init__(self, code: Code, weights: Floats, states: Ints) -> None:
        self._code, self._weights, self._states = code, weights, states
        self._key: object = None

    def apply(self, step: int, table: Table, buffer: Floats) -> Table | None:
        """The next table, or None if the rows' weights lie too far apart for one scale."""
        code = self._code
        old, new = (
            code.leaving[code.leaving_starts[step]],
            code.entering[code.entering_starts[step]],
        )
        self._prepare(step, old, new)
        rows = np.moveaxis(table.rows, table.axes.index(old), -2)
        top = np.maximum(rows[..., EXPONENT].max(axis=-1, keepdims=True), -1e300)
        weights = _scaled(rows[..., MANTISSA], rows[..., EXPONENT] - top)
        totals = weights @ self._matrix.T
        faint = totals < _LEAST_WEIGHT
        if faint.any() and (faint & ((rows[..., MANTISSA] > 0) @ self._possible.T)).any():
            return None

        stored = rows[..., LOW] < rows[..., HIGH]
        high = int(rows[..., HIGH].max(where=stored, initial=0))
        low = int(rows[..., LOW].min(where=stored, initial=high))
        columns = np.arange(low, high)
        unset = (columns < rows[..., LOW, None]) | (columns >= rows[..., HIGH, None])
        span = slice(HEADER + low, HEADER + high)
        body = rows[..., span]
        body[unset] = 0
        body *= weights[..., None]

        shape = (*totals.shape, rows.shape[-1])
        result = buffer[: totals.size * shape[-1]].reshape(shape)
        scale = 1 / np.where(faint, 1, totals)
        product = np.matmul(self._matrix, body, out=result[..., span])
        product *= scale[..., None]
        product[product < Precision.QUICK.floor] = 0
        failed = (rows[..., FAILED] * weights) @ self._matrix.T * scale
        result[..., FAILED] = failed * (failed >= Precision.QUICK.floor)
        result[..., MANTISSA], exponents = np.frexp(totals)
        result[..., EXPONENT] = np.where(faint, -np.inf, exponents + top + self._exponents)
        result[..., LOW], result[..., HIGH] = low, high
        return Table(result, (*(v for v in table.axes if v != old), int(new)), table.balls)

    def _prepare(self, step: int, old: int, new: int) -> None:
        """Multiply the step's factors into a matrix, with a row for each state of ``new``."""
        code = self._code
        views = []  # per factor: where its entries start, and the strides of new and old
        for factor in code.factors[code.factor_starts[step] : code.factor_starts[step + 1]]:
            entries = slice(code.scope_starts[factor], code.scope_starts[factor + 1])
            strides = dict(
                zip(code.scopes[entries].tolist(), code.strides[entries].tolist(), strict=True)
            )
            start = code.offsets[factor] + sum(
                stride * (code.first[v] if v in (old, new) else self._states[v])
                for v, stride in strides.items()
            )
            views.append((start, strides.get(new, 0), strides[old]))
        shape = (code.sizes[new], code.sizes[old])
        if self._key == (views, shape):
            return
        self._key = (views, shape)
        mantissas, exponents = np.ones(shape), np.zeros(shape)
        for k, (start, *steps) in enumerate(views):
            layout = ((*shape, 2), (16 * steps[0], 16 * steps[1], 8))
            entry = np.lib.stride_tricks.as_strided(self._weights[start:], *layout)
            mantissas *= entry[..., MANTISSA]
            exponents += entry[..., EXPONENT]
            if k:
                mantissas, carry = np.frexp(mantissas)
                exponents += carry
        self._possible: Bools = mantissas > 0
        self._exponents = exponents.max(axis=1, where=self._possible, initial=-1e300)
        exponents -= self._exponents[:, None]
        self._matrix = _scaled(mantissas, exponents)


def _scaled(mantissas: Floats, exponents: Floats) -> Floats:
    scaled = np.ldexp(mantissas, exponents.clip(_DROPPED, 0).astype(np.int32))
    scaled[exponents < _DROPPED] = 0
    return scaled
