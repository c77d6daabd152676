"""Each element-wise instruction and its slopes, on vectors.

The usual functions are series, since the C library takes one number at a time. Each is within a
few units in the last place of NumPy's. Nothing raises: a bad value gives NaN or infinity.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from bayesreserve.sampling.tapes import tape as t
from bayesreserve.sampling.tapes.native.writer import DOUBLE, INT, VECTOR, Code, Value

# log 2 in two parts, of which the first has an exact product with any exponent.
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a double to a whole number, which is then in its lowest bits.
_ROUNDING = 1.5 * 2.0**52
_FRACTION_BITS, _BIAS, _SUBNORMAL_BITS = 52, 1023, 54
# Past this, exp is 0 or infinite; and past this, x² + 1 is x².
_EXP_RANGE, _HUGE = 750.0, 1e9
_TAYLOR = [1 / math.factorial(k) for k in range(20)]
# The digamma function is stepped up so far, for Abramowitz and Stegun's series 6.3.18.
_DIGAMMA_STEPS, _DIGAMMA_SERIES = 10, (0, 1 / 12, -1 / 120, 1 / 252, -1 / 240)


def _series(x: Value, coefficients: Sequence[float]) -> Value:
    """Estrin's scheme, whose steps do not all wait for one another."""
    terms: list[Any] = [*coefficients]
    while len(terms) > 1:
        pairs = [x.code.fused(x, high, low) for low, high in zip(terms[::2], terms[1::2])]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]


def _bits(x: Any, like: Value) -> Value:
    return like.code.constant(x, like.kind).cast("bitcast", INT)


def _power_of_two(exponent: Value) -> Value:
    """Of a whole number that is held as a double."""
    return (_bits(exponent + (_ROUNDING + _BIAS), exponent) << _FRACTION_BITS).cast(
        "bitcast", DOUBLE
    )


def _exp(x: Value) -> Value:
    code = x.code
    x = code.select(x > _EXP_RANGE, _EXP_RANGE, code.select(x < -_EXP_RANGE, -_EXP_RANGE, x))
    twos = (x * (1 / math.log(2)) + _ROUNDING) - _ROUNDING
    rest = code.fused(twos, -_LOG_2_REST, code.fused(twos, -_LOG_2, x))
    half = (twos * 0.5 + _ROUNDING) - _ROUNDING
    near_one = 1 + code.fused(rest * rest, _series(rest, _TAYLOR[2:14]), rest)
    return near_one * _power_of_two(half) * _power_of_two(twos - half)


def _log(x: Value) -> Value:
    code, tiny = x.code, x < 2.0 ** (1 - _BIAS)
    bits = _bits(code.select(tiny, x * 2.0**_SUBNORMAL_BITS, x), x)
    # The exponent that leaves a fraction between √½ and √2, with the bias on it.
    biased = (bits + (_bits(1.0, x) - _bits(math.sqrt(0.5), x))) >> _FRACTION_BITS
    fraction = (bits - ((biased - _BIAS) << _FRACTION_BITS)).cast("bitcast", DOUBLE)
    twos = (biased | _bits(_ROUNDING, x)).cast("bitcast", DOUBLE) - (_ROUNDING + _BIAS)
    twos -= code.select(tiny, float(_SUBNORMAL_BITS), 0.0)
    s = (fraction - 1) / (fraction + 1)
    odd = code.fused(s * (s * s), _series(s * s, [2 / k for k in range(3, 23, 2)]), s + s)
    result = code.fused(twos, _LOG_2, code.fused(twos, _LOG_2_REST, odd))
    edge = code.select(x.equals(0.0), -math.inf, code.select(x < 0.0, math.nan, x))
    return code.select((x > 0.0) & (x < math.inf), result, edge)


def _log1p(x: Value) -> Value:
    """The second term puts back what adding 1 rounded away."""
    whole = 1 + x
    lost = x.code.select((whole > 0.0) & (whole < math.inf), (x - (whole - 1)) / whole, 0.0)
    return _log(whole) + lost


def _expm1(x: Value) -> Value:
    return x.code.select(abs(x) < 0.5, x * _series(x, _TAYLOR[1:17]), _exp(x) - 1)


def _sinh(x: Value) -> Value:
    small, grown = x * _series(x * x, _TAYLOR[1::2]), _exp(abs(x))
    large = x.code.intrinsic("copysign", 0.5 * grown - 0.5 / grown, x)
    return x.code.select(abs(x) < 1.0, small, large)


def _asinh(x: Value) -> Value:
    code, size = x.code, abs(x)
    usual, huge = size + x * x / (1 + code.intrinsic("sqrt", 1 + x * x)), size > _HUGE
    result = _log1p(code.select(huge, size - 1, usual)) + code.select(huge, math.log(2), 0.0)
    return code.intrinsic("copysign", result, x)


def _tanh(x: Value) -> Value:
    fallen = _expm1(-2 * abs(x))
    return x.code.intrinsic("copysign", fallen / (fallen + 2), x)


def _digamma(x: Value) -> Value:
    """Below zero, by reflection: Abramowitz and Stegun 6.3.7."""
    code, negative = x.code, x < 0.0
    total = code.select(negative, -math.pi / _by_lane("tan", math.pi * x), 0.0)
    x = code.select(negative, 1 - x, x)
    for _ in range(_DIGAMMA_STEPS):
        total, x = total - 1 / x, x + 1
    return total + _log(x) - 0.5 / x - _series(1 / (x * x), _DIGAMMA_SERIES)


def _by_lane(name: str, *operands: Value) -> Value:
    """A function of the C library."""
    code, lanes = operands[0].code, operands[0].lanes
    each = [code.call(DOUBLE, name, *(x.lane(k) for x in operands)) for k in range(lanes)]
    return code.joined(each, lanes)


# Each is long, so a tape's own code calls a copy that is compiled once.
LONG: dict[int, Callable[..., Value]] = {
    t.EXP: _exp,
    t.LOG: _log,
    t.LOG1P: _log1p,
    t.EXPM1: _expm1,
    t.SINH: _sinh,
    t.ASINH: _asinh,
    t.TANH: _tanh,
    t.SIGMOID: lambda x: 1 / (1 + _exp(-x)),
    t.SOFTPLUS: lambda x: x.code.select(x < 0.0, 0.0, x) + _log1p(_exp(-abs(x))),
    t.ERF: lambda x: _by_lane("erf", x),
    t.ERFC: lambda x: _by_lane("erfc", x),
    t.LGAMMA: lambda x: _by_lane("lgamma", x),
    t.POWER: lambda x, y: _by_lane("pow", x, y),
    t.DIGAMMA: _digamma,
}
SHORT: dict[int, Callable[..., Value]] = {
    t.COPY: lambda x: x,
    t.SQRT: lambda x: x.code.intrinsic("sqrt", x),
    t.ABS: abs,
    t.FLOOR: lambda x: x.code.intrinsic("floor", x),
    t.ADD: lambda x, y: x + y,
    t.SUBTRACT: lambda x, y: x - y,
    t.MULTIPLY: lambda x, y: x * y,
    t.DIVIDE: lambda x, y: x / y,
    t.MAXIMUM: lambda x, y: x.code.select((x < y) | y.differs(y), y, x),
    t.MINIMUM: lambda x, y: x.code.select((y < x) | y.differs(y), y, x),
    t.LESS: lambda x, y: x.code.select(x < y, 1.0, 0.0),
    t.EQUAL: lambda x, y: x.code.select(x.equals(y), 1.0, 0.0),
    t.SWITCH: lambda x, y, z: x.code.select(x.differs(0.0), y, z),
}


def symbol(op: int) -> str:
    return f"bayesreserve_function_{op}"


def write_long(code: Code) -> None:
    for op, formula in LONG.items():
        with code.function(symbol(op), *[VECTOR] * t.operand_count(op), result=VECTOR) as operands:
            code.give(formula(*operands))


def apply(op: int, *operands: Value) -> Value:
    if op in SHORT:
        return SHORT[op](*operands)
    return operands[0].code.call(VECTOR, symbol(op), *operands)


def _either(first: Value, g: Value) -> tuple[Value, Value]:
    return g.code.select(first, g, 0.0), g.code.select(first, 0.0, g)


def _erf_slope(x: Value) -> Value:
    return 2 / math.sqrt(math.pi) * apply(t.EXP, -(x * x))


# What the adjoint g of the result r adds to each operand's. None is nothing. Each is a function,
# so that only those of operands that vary are written.
_SLOPES: dict[int, tuple[Callable[..., Value] | None, ...]] = {
    t.COPY: (lambda g, r, x: g,),
    t.EXP: (lambda g, r, x: g * r,),
    t.LOG: (lambda g, r, x: g / x,),
    t.LOG1P: (lambda g, r, x: g / (1 + x),),
    t.EXPM1: (lambda g, r, x: g * (r + 1),),
    t.SQRT: (lambda g, r, x: 0.5 * g / r,),
    t.ABS: (lambda g, r, x: g * (apply(t.LESS, 0 * x, x) - apply(t.LESS, x, 0 * x)),),
    t.SOFTPLUS: (lambda g, r, x: g * apply(t.SIGMOID, x),),
    t.SIGMOID: (lambda g, r, x: g * r * (1 - r),),
    t.ERF: (lambda g, r, x: g * _erf_slope(x),),
    t.ERFC: (lambda g, r, x: -(g * _erf_slope(x)),),
    t.LGAMMA: (lambda g, r, x: g * apply(t.DIGAMMA, x),),
    t.ASINH: (lambda g, r, x: g / apply(t.SQRT, 1 + x * x),),
    t.SINH: (lambda g, r, x: g * (abs(r) + apply(t.EXP, -abs(x))),),
    t.TANH: (lambda g, r, x: g * (1 - r * r),),
    t.ADD: (lambda g, r, x, y: g, lambda g, r, x, y: g),
    t.SUBTRACT: (lambda g, r, x, y: g, lambda g, r, x, y: -g),
    t.MULTIPLY: (lambda g, r, x, y: g * y, lambda g, r, x, y: g * x),
    t.DIVIDE: (lambda g, r, x, y: g / y, lambda g, r, x, y: -(g / y * r)),
    t.POWER: (
        lambda g, r, x, y: g.code.select(y.equals(0.0), 0.0, g * y * apply(t.POWER, x, y - 1)),
        lambda g, r, x, y: g.code.select(r.equals(0.0), 0.0, g * r * apply(t.LOG, x)),
    ),
    t.MAXIMUM: (lambda g, r, x, y: _either(x < y, g)[1], lambda g, r, x, y: _either(x < y, g)[0]),
    t.MINIMUM: (lambda g, r, x, y: _either(y < x, g)[1], lambda g, r, x, y: _either(y < x, g)[0]),
    t.SWITCH: (
        None,
        lambda g, r, x, y, z: _either(x.differs(0.0), g)[0],
        lambda g, r, x, y, z: _either(x.differs(0.0), g)[1],
    ),
}
_CANNOT_MAKE_NAN = (t.COPY, t.ADD, t.SUBTRACT, t.MAXIMUM, t.MINIMUM, t.SWITCH)


def sloping(op: int, live: int) -> list[int]:
    """The operands that take a part of the gradient."""
    return [k for k, slope in enumerate(_SLOPES.get(op, ())) if slope and live >> k & 1]


def slope(op: int, operand: int, adjoint: Value, result: Value, *operands: Value) -> Value:
    formula = _SLOPES[op][operand]
    assert formula is not None
    part = formula(adjoint, result, *operands)
    # A branch that is not taken may hold NaN, and its adjoint of zero must stop that.
    return part if op in _CANNOT_MAKE_NAN else part.code.select(adjoint.differs(0.0), part, 0.0)
