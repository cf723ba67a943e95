"""The few operations that are written in LLVM's own terms.

Rows are short and their ranges ragged, so loops left to the auto-vectoriser spend most of their
time in scalar prologues and remainders. Masked vectors have neither.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Long stretches go in wide vectors, which spread the cost of each piece's checks, and the rest in
# narrow ones. LLVM cuts both into the registers that the processor has.
_WIDE, _NARROW = 64, 16
_DOUBLE, _INT, _LONG = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


class _Chunk:
    """Emits the code for the entries i … i + lanes − 1 of a sum."""

    def __init__(self, builder: Any, lanes: int, i: Any) -> None:
        self.builder, self.lanes, self.i = builder, lanes, i
        self.vector = ir.VectorType(_DOUBLE, lanes)
        self.zero = ir.Constant(self.vector, None)
        self.total = cgutils.alloca_once(builder, self.vector)
        builder.store(self.zero, self.total)

    def add(self, data: Any, share: Any, at: Any, low: Any, high: Any) -> None:
        builder, address = self.builder, self._address(data, at)
        with builder.if_else(self._covered(low, high), likely=True) as branches:
            for masked, branch in enumerate(branches):
                with branch:
                    if masked:
                        where = (address, _INT(8), self._mask(low, high), self.zero)
                        entries = self._call("masked.load", ".p0", self.vector, *where)
                    else:
                        entries = builder.load(address, align=8)
                    operands = (self._splat(share), entries, builder.load(self.total))
                    builder.store(self._call("fmuladd", "", self.vector, *operands), self.total)

    def store(self, data: Any, floor: Any, at: Any, low: Any, high: Any) -> None:
        builder, address = self.builder, self._address(data, at)
        sums = builder.load(self.total)
        kept = builder.select(builder.fcmp_ordered("<", sums, self._splat(floor)), self.zero, sums)
        with builder.if_else(self._covered(low, high), likely=True) as (whole, part):
            with whole:
                builder.store(kept, address, align=8)
            with part:
                where = (address, _INT(8), self._mask(low, high))
                self._call("masked.store", ".p0", ir.VoidType(), kept, *where)

    def _address(self, data: Any, at: Any) -> Any:
        entry = self.builder.gep(data, [self.builder.add(at, self.i)])
        return self.builder.bitcast(entry, self.vector.as_pointer())

    def _covered(self, low: Any, high: Any) -> Any:
        builder, end = self.builder, self.builder.add(self.i, _LONG(self.lanes))
        return builder.and_(
            builder.icmp_signed("<=", low, self.i), builder.icmp_signed("<=", end, high)
        )

    def _mask(self, low: Any, high: Any) -> Any:
        builder = self.builder
        ahead, length = (builder.trunc(builder.sub(x, low), _INT) for x in (self.i, high))
        lanes = ir.Constant(ir.VectorType(_INT, self.lanes), list(range(self.lanes)))
        return builder.icmp_unsigned(
            "<", builder.add(self._splat(ahead), lanes), self._splat(length)
        )

    def _splat(self, scalar: Any) -> Any:
        blank = ir.Constant(ir.VectorType(scalar.type, self.lanes), None)
        zeros = ir.Constant(ir.VectorType(_INT, self.lanes), None)
        return self.builder.shuffle_vector(
            self.builder.insert_element(blank, scalar, _INT(0)), blank, zeros
        )

    def _call(self, name: str, suffix: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        name = f"llvm.{name}.v{self.lanes}f64{suffix}"
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, kind, name), arguments
        )


@intrinsic
def blend(
    _: Any, out: Any, stored: Any, source: Any, pieces: Any, shares: Any, span: Any, floor: Any
) -> Any:
    """``out[at + i] += Σ_k shares[k] · source[pieces[k, 0] + i]`` for start ≤ i < stop.

    ``stored`` is (at, low, high) and ``span`` is (n, start, stop), for the first n pieces. A piece
    is (at, low, high) too. Each is read as zero unless low ≤ i < high. Sums below ``floor`` become
    zero.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        out, source, pieces, shares = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data
            for k in (0, 2, 3, 4)
        )
        stored, (n, start, stop) = (cgutils.unpack_tuple(builder, arguments[k]) for k in (1, 5))
        length = builder.sub(stop, start)
        long = builder.icmp_signed(">", length, _LONG(3 * _WIDE))
        middle = builder.add(
            start, builder.select(long, builder.and_(length, _LONG(-_WIDE)), _LONG(0))
        )
        for lanes, first, last in ((_WIDE, start, middle), (_NARROW, middle, stop)):
            with cgutils.for_range_slice(builder, first, last, _LONG(lanes)) as (i, _):
                chunk = _Chunk(builder, lanes, i)
                with builder.if_then(builder.icmp_signed("<", i, stored[2])):
                    chunk.add(out, _DOUBLE(1), *stored)
                with cgutils.for_range(builder, n) as loop:
                    row = builder.gep(pieces, [builder.mul(loop.index, _LONG(3))])
                    piece = (builder.load(builder.gep(row, [_LONG(k)])) for k in range(3))
                    chunk.add(source, builder.load(builder.gep(shares, [loop.index])), *piece)
                chunk.store(out, arguments[6], stored[0], first, last)
        return context.get_dummy_value()

    return types.none(out, stored, source, pieces, shares, span, floor), generate


@intrinsic
def add_in_any_order(_: Any, x: Any, y: Any) -> Any:
    """``x + y``, in a sum that the compiler may vectorise."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=["reassoc", "nsz"])

    return types.float64(types.float64, types.float64), generate


@intrinsic
def split(_: Any, x: Any) -> Any:
    """``math.frexp`` of a positive normal number, with the exponent as a float."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], _LONG)
        mantissa = builder.or_(builder.and_(bits, _LONG(2**52 - 1)), _LONG(1022 << 52))
        exponent = builder.sub(builder.lshr(bits, _LONG(52)), _LONG(1022))
        parts = [builder.bitcast(mantissa, _DOUBLE), builder.sitofp(exponent, _DOUBLE)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(types.float64, 2)(types.float64), generate


@intrinsic
def power_of_two(_: Any, exponent: Any) -> Any:
    """``2.0 ** exponent`` for a whole float up to 1023, and 0 below −1022."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        least = _DOUBLE(-1023.0)
        above = builder.fcmp_ordered(">", arguments[0], least)
        whole = builder.fptosi(builder.select(above, arguments[0], least), _LONG)
        return builder.bitcast(builder.shl(builder.add(whole, _LONG(1023)), _LONG(52)), _DOUBLE)

    return types.float64(types.float64), generate
