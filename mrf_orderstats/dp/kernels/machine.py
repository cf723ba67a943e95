"""The few operations that are written in LLVM's own terms.

Rows are short and their ranges ragged, so loops left to the auto-vectoriser spend most of their
time in scalar prologues and remainders. Masked vectors have neither.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LANES = 8
_DOUBLE, _INT, _LONG = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_VECTOR, _MASK = ir.VectorType(_DOUBLE, _LANES), ir.VectorType(ir.IntType(1), _LANES)


def _splat(builder: Any, scalar: Any) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, _LANES), None)
    zeros = ir.Constant(ir.VectorType(_INT, _LANES), None)
    return builder.shuffle_vector(builder.insert_element(blank, scalar, _INT(0)), blank, zeros)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def blend(_: Any, out: Any, o: Any, source: Any, a: Any, b: Any, span: Any, floor: Any) -> Any:
    """``out[at_o + i] += p · source[at_a + i] + q · source[at_b + i]`` for i in ``range(*span)``.

    ``o`` is (at_o, low, high), ``a`` is (at_a, low, high, p) and ``b`` is (at_b, low, high, q).
    Each is read as zero unless low ≤ i < high. Results below ``floor`` become zero.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        out_data, source_data = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data
            for k in (0, 2)
        )
        o, a, b, (start, stop) = (cgutils.unpack_tuple(builder, arguments[k]) for k in (1, 3, 4, 5))
        zero = ir.Constant(_VECTOR, None)
        lanes = ir.Constant(ir.VectorType(_LONG, _LANES), list(range(_LANES)))

        def chunk(i: Any, partial: bool) -> None:
            index = builder.add(_splat(builder, i), lanes)
            inside = builder.icmp_signed("<", index, _splat(builder, stop))

            def address(data: Any, at: Any) -> Any:
                return builder.bitcast(
                    builder.gep(data, [builder.add(at, i)]), _VECTOR.as_pointer()
                )

            def load(data: Any, at: Any, low: Any, high: Any) -> Any:
                stored = builder.icmp_unsigned(
                    "<",
                    builder.sub(index, _splat(builder, low)),
                    _splat(builder, builder.sub(high, low)),
                )
                if not partial:
                    return builder.select(stored, builder.load(address(data, at), align=8), zero)
                rest = (_INT(8), builder.and_(stored, inside), zero)
                return _call(
                    builder, "llvm.masked.load.v8f64.p0", _VECTOR, address(data, at), *rest
                )

            total = load(out_data, *o)
            for *where, weight in (a, b):
                product = (_splat(builder, weight), load(source_data, *where))
                total = _call(builder, "llvm.fmuladd.v8f64", _VECTOR, *product, total)
            small = builder.fcmp_ordered("<", total, _splat(builder, arguments[6]))
            total, to = builder.select(small, zero, total), address(out_data, o[0])
            if partial:
                _call(
                    builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), total, to, _INT(8), inside
                )
            else:
                builder.store(total, to, align=8)

        last = builder.add(start, builder.and_(builder.sub(stop, start), _LONG(-_LANES)))
        with cgutils.for_range_slice(builder, start, last, _LONG(_LANES)) as (i, _):
            chunk(i, partial=False)
        chunk(last, partial=True)
        return context.get_dummy_value()

    return types.none(out, o, source, a, b, span, floor), generate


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
