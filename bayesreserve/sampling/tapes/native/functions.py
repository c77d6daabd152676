"""Each element-wise instruction and its slopes, on vectors.

The usual functions are series, since the C library takes one number at a time. Each is within a
few units in the last place of NumPy's. Nothing raises: a bad value gives NaN or infinity.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from bayesreserve.sampling.tapes.native.writer import DOUBLE, INT, VECTOR, Code, Number, Value
from bayesreserve.sampling.tapes.tape import Instruction, Opcode, operand_count

# log 2 in two parts, of which the first has an exact product with any exponent.
_LOG_2 = 0.6931471803691238
_LOG_2_REST = 1.9082149292705877e-10
# Adding this rounds a double to a whole number, which is then in its lowest bits.
_ROUNDING = 1.5 * 2.0**52
# The layout of a double: the bits of its fraction, and the bias on its exponent.
_FRACTION_BITS = 52
_BIAS = 1023
# Doubling a subnormal number so many times makes it a normal one.
_SUBNORMAL_BITS = 54
# Past this, exp is 0 or infinite.
_EXP_RANGE = 750.0
# Past this, adding 1 to a number's square changes nothing.
_HUGE = 1e9
# Each series is cut where its next term is lost in rounding, over the range that it is used for.
_TAYLOR = [1 / math.factorial(k) for k in range(20)]
_EXP_SERIES = _TAYLOR[2:14]
_EXPM1_SERIES = _TAYLOR[1:17]
_SINH_SERIES = _TAYLOR[1::2]
_LOG_SERIES = [2 / k for k in range(3, 23, 2)]
# Within these of zero, a difference of exponentials would lose digits, so a series is used.
_EXPM1_SMALL = 0.5
_SINH_SMALL = 1.0
# Abramowitz and Stegun's series 6.3.18, which holds once the argument is stepped up so far.
_DIGAMMA_SERIES = (0, 1 / 12, -1 / 120, 1 / 252, -1 / 240)
_DIGAMMA_STEPS = 10


def _series(value: Value, coefficients: Sequence[float]) -> Value:
    """A polynomial by Estrin's scheme, whose steps do not all wait for one another."""
    code = value.code
    terms: list[Number] = [*coefficients]
    power = value
    while len(terms) > 1:
        pairs = [code.fused(power, high, low) for low, high in zip(terms[::2], terms[1::2])]
        unpaired = terms[2 * len(pairs) :]
        terms = [*pairs, *unpaired]
        power = power * power
    return code.constant(terms[0], value.kind)


def _bits(number: Number, like: Value) -> Value:
    """The bits of a double as a whole number, in as many lanes as `like` has."""
    return like.code.constant(number, like.kind).cast("bitcast", INT)


def _rounded(value: Value) -> Value:
    return (value + _ROUNDING) - _ROUNDING


def _power_of_two(exponent: Value) -> Value:
    """2 to the power of a whole number that is held as a double."""
    biased = _bits(exponent + (_ROUNDING + _BIAS), exponent)
    return (biased << _FRACTION_BITS).cast("bitcast", DOUBLE)


def _exp(value: Value) -> Value:
    """Split the value into twos × log 2 + rest, and take a series for the small rest."""
    code = value.code
    too_high = value > _EXP_RANGE
    value = code.select(too_high, _EXP_RANGE, code.select(value < -_EXP_RANGE, -_EXP_RANGE, value))
    twos = _rounded(value * (1 / math.log(2)))
    rest = code.fused(twos, -_LOG_2_REST, code.fused(twos, -_LOG_2, value))
    # The power of two is applied in halves, since the whole may be beyond a double's exponent.
    half = _rounded(twos * 0.5)
    near_one = 1 + code.fused(rest * rest, _series(rest, _EXP_SERIES), rest)
    return near_one * _power_of_two(half) * _power_of_two(twos - half)


def _log(value: Value) -> Value:
    """Split the value into a power of two and a fraction near 1, whose log is a series."""
    code = value.code
    tiny = value < 2.0 ** (1 - _BIAS)
    bits = _bits(code.select(tiny, value * 2.0**_SUBNORMAL_BITS, value), value)
    # The exponent that leaves a fraction between √½ and √2, with the bias on it.
    biased = (bits + (_bits(1.0, value) - _bits(math.sqrt(0.5), value))) >> _FRACTION_BITS
    fraction = (bits - ((biased - _BIAS) << _FRACTION_BITS)).cast("bitcast", DOUBLE)
    twos = (biased | _bits(_ROUNDING, value)).cast("bitcast", DOUBLE) - (_ROUNDING + _BIAS)
    twos -= code.select(tiny, float(_SUBNORMAL_BITS), 0.0)
    # The log of the fraction is twice the inverse tanh of this ratio.
    ratio = (fraction - 1) / (fraction + 1)
    cube = ratio * (ratio * ratio)
    log_fraction = code.fused(cube, _series(ratio * ratio, _LOG_SERIES), ratio + ratio)
    result = code.fused(twos, _LOG_2, code.fused(twos, _LOG_2_REST, log_fraction))
    edge = code.select(value.equals(0.0), -math.inf, code.select(value < 0.0, math.nan, value))
    return code.select(_is_positive_and_finite(value), result, edge)


def _is_positive_and_finite(value: Value) -> Value:
    return (value > 0.0) & (value < math.inf)


def _log1p(value: Value) -> Value:
    whole = 1 + value
    # This puts back what adding 1 rounded away.
    lost = value.code.select(_is_positive_and_finite(whole), (value - (whole - 1)) / whole, 0.0)
    return _log(whole) + lost


def _expm1(value: Value) -> Value:
    is_small = abs(value) < _EXPM1_SMALL
    return value.code.select(is_small, value * _series(value, _EXPM1_SERIES), _exp(value) - 1)


def _sinh(value: Value) -> Value:
    small = value * _series(value * value, _SINH_SERIES)
    grown = _exp(abs(value))
    large = value.code.intrinsic("copysign", 0.5 * grown - 0.5 / grown, value)
    return value.code.select(abs(value) < _SINH_SMALL, small, large)


def _asinh(value: Value) -> Value:
    code = value.code
    size = abs(value)
    usual = size + value * value / (1 + code.intrinsic("sqrt", 1 + value * value))
    # A huge value's square may overflow, and its result is the log of twice its size.
    huge = size > _HUGE
    result = _log1p(code.select(huge, size - 1, usual)) + code.select(huge, math.log(2), 0.0)
    return code.intrinsic("copysign", result, value)


def _tanh(value: Value) -> Value:
    fallen = _expm1(-2 * abs(value))
    return value.code.intrinsic("copysign", fallen / (fallen + 2), value)


def _softplus(value: Value) -> Value:
    return value.code.select(value < 0.0, 0.0, value) + _log1p(_exp(-abs(value)))


def _digamma(value: Value) -> Value:
    code = value.code
    # Below zero it is found by reflection: Abramowitz and Stegun 6.3.7.
    negative = value < 0.0
    total = code.select(negative, -math.pi / _by_lane("tan", math.pi * value), 0.0)
    value = code.select(negative, 1 - value, value)
    for _ in range(_DIGAMMA_STEPS):
        total = total - 1 / value
        value = value + 1
    return total + _log(value) - 0.5 / value - _series(1 / (value * value), _DIGAMMA_SERIES)


def _by_lane(name: str, *operands: Value) -> Value:
    """Call a function of the C library on each lane in turn."""
    code = operands[0].code
    results = [
        code.call(DOUBLE, name, *(operand.lane(k) for operand in operands))
        for k in range(operands[0].lanes)
    ]
    return code.joined(results, len(results))


def _maximum(left: Value, right: Value) -> Value:
    """As in NumPy, it is NaN if either is."""
    return left.code.select((left < right) | right.differs(right), right, left)


def _minimum(left: Value, right: Value) -> Value:
    return left.code.select((right < left) | right.differs(right), right, left)


# Each is long, so a tape's own code calls a copy that is compiled once.
LONG: dict[int, Callable[..., Value]] = {
    Opcode.EXP: _exp,
    Opcode.LOG: _log,
    Opcode.LOG1P: _log1p,
    Opcode.EXPM1: _expm1,
    Opcode.SINH: _sinh,
    Opcode.ASINH: _asinh,
    Opcode.TANH: _tanh,
    Opcode.SIGMOID: lambda value: 1 / (1 + _exp(-value)),
    Opcode.SOFTPLUS: _softplus,
    Opcode.ERF: partial(_by_lane, "erf"),
    Opcode.ERFC: partial(_by_lane, "erfc"),
    Opcode.LGAMMA: partial(_by_lane, "lgamma"),
    Opcode.POWER: partial(_by_lane, "pow"),
    Opcode.DIGAMMA: _digamma,
}
# These are written out wherever they are used.
SHORT: dict[int, Callable[..., Value]] = {
    Opcode.COPY: lambda value: value,
    Opcode.SQRT: lambda value: value.code.intrinsic("sqrt", value),
    Opcode.ABS: abs,
    Opcode.FLOOR: lambda value: value.code.intrinsic("floor", value),
    Opcode.ADD: operator.add,
    Opcode.SUBTRACT: operator.sub,
    Opcode.MULTIPLY: operator.mul,
    Opcode.DIVIDE: operator.truediv,
    Opcode.MAXIMUM: _maximum,
    Opcode.MINIMUM: _minimum,
    Opcode.LESS: lambda left, right: left.code.select(left < right, 1.0, 0.0),
    Opcode.EQUAL: lambda left, right: left.code.select(left.equals(right), 1.0, 0.0),
    Opcode.SWITCH: lambda test, yes, no: test.code.select(test.differs(0.0), yes, no),
}


def symbol(op: int) -> str:
    """The name of a long function's compiled copy."""
    return f"bayesreserve_function_{op:d}"


def write_long(code: Code) -> None:
    """Write a copy of each long function, for tapes to call."""
    for op, formula in LONG.items():
        with code.function(symbol(op), *[VECTOR] * operand_count(op), result=VECTOR) as operands:
            code.give(formula(*operands))


def apply(op: int, *operands: Value) -> Value:
    """Write an element-wise instruction, in place or as a call."""
    if op in SHORT:
        return SHORT[op](*operands)
    return operands[0].code.call(VECTOR, symbol(op), *operands)


class _Shares(NamedTuple):
    """An adjoint, shared between the two branches of a choice. The one not taken gets zero."""

    if_true: Value
    if_false: Value


def _split(condition: Value, adjoint: Value) -> _Shares:
    code = adjoint.code
    return _Shares(code.select(condition, adjoint, 0.0), code.select(condition, 0.0, adjoint))


def _sign(value: Value) -> Value:
    return apply(Opcode.LESS, 0 * value, value) - apply(Opcode.LESS, value, 0 * value)


def _erf_slope(value: Value) -> Value:
    return 2 / math.sqrt(math.pi) * apply(Opcode.EXP, -(value * value))


def _base_slope(adjoint: Value, result: Value, base: Value, exponent: Value) -> Value:
    constant = exponent.equals(0.0)
    return adjoint.code.select(
        constant, 0.0, adjoint * exponent * apply(Opcode.POWER, base, exponent - 1)
    )


def _exponent_slope(adjoint: Value, result: Value, base: Value, exponent: Value) -> Value:
    return adjoint.code.select(result.equals(0.0), 0.0, adjoint * result * apply(Opcode.LOG, base))


# By operand, what the result's adjoint adds to that operand's. None is nothing. Each is a function,
# so that only those of operands that vary are written.
_SLOPES: dict[int, list[Callable[..., Value] | None]] = {
    Opcode.COPY: [lambda adjoint, result, value: adjoint],
    Opcode.EXP: [lambda adjoint, result, value: adjoint * result],
    Opcode.LOG: [lambda adjoint, result, value: adjoint / value],
    Opcode.LOG1P: [lambda adjoint, result, value: adjoint / (1 + value)],
    Opcode.EXPM1: [lambda adjoint, result, value: adjoint * (result + 1)],
    Opcode.SQRT: [lambda adjoint, result, value: 0.5 * adjoint / result],
    Opcode.ABS: [lambda adjoint, result, value: adjoint * _sign(value)],
    Opcode.SOFTPLUS: [lambda adjoint, result, value: adjoint * apply(Opcode.SIGMOID, value)],
    Opcode.SIGMOID: [lambda adjoint, result, value: adjoint * result * (1 - result)],
    Opcode.ERF: [lambda adjoint, result, value: adjoint * _erf_slope(value)],
    Opcode.ERFC: [lambda adjoint, result, value: -(adjoint * _erf_slope(value))],
    Opcode.LGAMMA: [lambda adjoint, result, value: adjoint * apply(Opcode.DIGAMMA, value)],
    Opcode.ASINH: [lambda adjoint, result, value: adjoint / apply(Opcode.SQRT, 1 + value * value)],
    Opcode.SINH: [
        lambda adjoint, result, value: adjoint * (abs(result) + apply(Opcode.EXP, -abs(value)))
    ],
    Opcode.TANH: [lambda adjoint, result, value: adjoint * (1 - result * result)],
    Opcode.ADD: [
        lambda adjoint, result, left, right: adjoint,
        lambda adjoint, result, left, right: adjoint,
    ],
    Opcode.SUBTRACT: [
        lambda adjoint, result, left, right: adjoint,
        lambda adjoint, result, left, right: -adjoint,
    ],
    Opcode.MULTIPLY: [
        lambda adjoint, result, left, right: adjoint * right,
        lambda adjoint, result, left, right: adjoint * left,
    ],
    Opcode.DIVIDE: [
        lambda adjoint, result, top, bottom: adjoint / bottom,
        lambda adjoint, result, top, bottom: -(adjoint / bottom * result),
    ],
    Opcode.POWER: [_base_slope, _exponent_slope],
    Opcode.MAXIMUM: [
        lambda adjoint, result, left, right: _split(left < right, adjoint).if_false,
        lambda adjoint, result, left, right: _split(left < right, adjoint).if_true,
    ],
    Opcode.MINIMUM: [
        lambda adjoint, result, left, right: _split(right < left, adjoint).if_false,
        lambda adjoint, result, left, right: _split(right < left, adjoint).if_true,
    ],
    Opcode.SWITCH: [
        None,
        lambda adjoint, result, test, yes, no: _split(test.differs(0.0), adjoint).if_true,
        lambda adjoint, result, test, yes, no: _split(test.differs(0.0), adjoint).if_false,
    ],
}
_CANNOT_MAKE_NAN = (
    Opcode.COPY,
    Opcode.ADD,
    Opcode.SUBTRACT,
    Opcode.MAXIMUM,
    Opcode.MINIMUM,
    Opcode.SWITCH,
)


def sloping(row: Instruction) -> list[int]:
    """The operands of an element-wise instruction that take a part of the gradient."""
    formulas = _SLOPES.get(row.op, [])
    return [k for k, formula in enumerate(formulas) if formula is not None and row.is_live(k)]


def slope(op: int, operand: int, adjoint: Value, result: Value, *operands: Value) -> Value:
    """Write what the adjoint of an instruction's result adds to that of one operand."""
    formula = _SLOPES[op][operand]
    assert formula is not None
    part = formula(adjoint, result, *operands)
    if op in _CANNOT_MAKE_NAN:
        return part
    # A branch that is not taken may hold NaN, and its adjoint of zero must stop that.
    return part.code.select(adjoint.differs(0.0), part, 0.0)
