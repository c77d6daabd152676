"""The numba code that runs a tape forwards for its values, and backwards for its gradient.

It is the same for every model, so it is compiled once a machine. Indices are unsigned because
numba tests signed ones for wrapping. Nothing here allocates or raises: bad values become NaN,
which NUTS takes as a step to reject.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, types, uint64
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from bayesreserve._types import Array
from bayesreserve.sampling.tapes import tape as t

_exact = register_jitable(error_model="numpy", _nrt=False)
# Reordering sums lets the inner loops use vector instructions.
_vectorised = register_jitable(error_model="numpy", _nrt=False, fastmath={"reassoc", "contract"})
_ZERO, _ONE = np.uint64(0), np.uint64(1)


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], cgutils.voidptr_t)

    return types.voidptr(address), generate


@intrinsic
def _dgemm(context: Any, address: Any, flips: Any, sizes: Any, matrices: Any, keep: Any) -> Any:
    """Call BLAS's dgemm through its address, which keeps the caller fit to be cached on disk."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def by_reference(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)

        def narrowed(values: Any, bits: int) -> list[Any]:
            items = cgutils.unpack_tuple(builder, values)
            return [by_reference(builder.trunc(item, ir.IntType(bits))) for item in items]

        m, n, k, lda, ldb, ldc = narrowed(args[2], 32)
        a, b, c = (
            builder.inttoptr(matrix, cgutils.voidptr_t)
            for matrix in cgutils.unpack_tuple(builder, args[3])
        )
        alpha, beta = by_reference(ir.Constant(ir.DoubleType(), 1.0)), by_reference(args[4])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * 13)
        arguments = [*narrowed(args[1], 8), m, n, k, alpha, a, lda, b, ldb, beta, c, ldc]
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), arguments)
        return context.get_dummy_value()

    row = types.UniTuple
    arguments = (row(types.int64, 2), row(types.int64, 6), row(types.uint64, 3), types.float64)
    return types.void(types.uint64, *arguments), generate


_PLAIN, _TRANSPOSED = ord("N"), ord("T")


@_exact
def _address(array: Array, slot: Any) -> Any:
    return uint64(array.ctypes.data) + uint64(8) * slot


@_exact
def _digamma(x: float) -> float:
    if not x > -math.inf or (x <= 0 and x == np.floor(x)):
        return math.nan
    total = 0.0
    if x < 0:  # By reflection: Abramowitz and Stegun 6.3.7.
        total, x = -math.pi / math.tan(math.pi * x), 1 - x
    while x < 10:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    # Abramowitz and Stegun 6.3.18.
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))


@_vectorised
def _inner(v: Array, a: Any, b: Any, length: Any) -> float:
    total = 0.0
    for k in range(length):
        total += v[a + k] * v[b + k]
    return total


@_vectorised
def _factorise(v: Array, index: Array, a: Any, b: Any, p: Any, factor: Any) -> float:
    """Write L, where LL' = P, with 1/L on the diagonal, and then L⁻¹b. Return log |L|."""
    log_root, product = 0.0, 1.0
    for j in range(p):
        row = factor + j * p
        pivot = v[index[a + j * p + j]] - _inner(v, row, row, j)
        root = math.sqrt(pivot) if pivot > 0 else math.nan
        product *= root
        if not 1e-100 < product < 1e100:
            log_root, product = log_root + math.log(product), 1.0
        v[row + j] = inverse = 1 / root
        for i in range(j + _ONE, p + _ONE):
            entry = v[index[a + i * p + j]] if i < p else v[index[b + j]]
            v[factor + i * p + j] = (entry - _inner(v, factor + i * p, row, j)) * inverse
    return log_root + math.log(product)


@_vectorised
def _back_substitute(v: Array, factor: Any, x: Any, p: Any) -> None:
    for step in range(p):
        i = p - _ONE - step
        v[x + i] = value = v[x + i] * v[factor + i * p + i]
        for k in range(i):
            v[x + k] -= v[factor + i * p + k] * value


@_vectorised
def _evidence_gradient(v: Array, g: Array, index: Array, a: Any, b: Any, p: Any, out: Any) -> None:
    """With m = P⁻¹b, the evidence moves by m'db − tr((mm' + P⁻¹)dP)/2."""
    factor = out + _ONE
    mean, inverse = factor + p * p, factor + p * p + p
    _back_substitute(v, factor, mean, p)
    for i in range(p):  # Row j of `inverse` is column j of L⁻¹.
        diagonal = v[factor + i * p + i]
        v[inverse + i * p + i] = diagonal
        for j in range(i):
            known = _inner(v, factor + i * p + j, inverse + j * p + j, i - j)
            v[inverse + j * p + i] = -known * diagonal
    for i in range(p):
        g[index[b + i]] += g[out] * v[mean + i]
        for j in range(i + _ONE):
            entry = _inner(v, inverse + i * p + i, inverse + j * p + i, p - i)
            # Only the lower triangle of P was read, so it takes both halves.
            share = 0.5 if i == j else 1.0
            g[index[a + i * p + j]] -= share * g[out] * (entry + v[mean + i] * v[mean + j])


@_exact
def _unary(op: int, x: float) -> float:
    if op == t.COPY:
        return x
    if op == t.EXP:
        return math.exp(x)
    if op == t.LOG:
        return math.log(x)
    if op == t.SQRT:
        return math.sqrt(x)
    if op == t.SIGMOID:
        return 1 / (1 + math.exp(-x))
    if op == t.SOFTPLUS:
        return (0.0 if x < 0 else x) + math.log1p(math.exp(-abs(x)))
    if op == t.LOG1P:
        return math.log1p(x)
    if op == t.EXPM1:
        return math.expm1(x)
    if op == t.ABS:
        return abs(x)
    if op == t.ERF:
        return math.erf(x)
    if op == t.ERFC:
        return math.erfc(x)
    if op == t.SINH:
        return math.sinh(x)
    if op == t.TANH:
        return math.tanh(x)
    if op == t.FLOOR:
        return np.floor(x)
    return math.lgamma(x) if op == t.LGAMMA else math.asinh(x)


@_exact
def _slope(op: int, x: float, y: float) -> float:
    """dy/dx, where y is the result of a one-operand instruction."""
    if op == t.COPY:
        return 1.0
    if op == t.EXP:
        return y
    if op == t.LOG:
        return 1 / x
    if op == t.SQRT:
        return 0.5 / y
    if op == t.SIGMOID:
        return y * (1 - y)
    if op == t.SOFTPLUS:
        return 1 / (1 + math.exp(-x))
    if op == t.LOG1P:
        return 1 / (1 + x)
    if op == t.EXPM1:
        return y + 1
    if op == t.ABS:
        return np.sign(x)
    if op == t.SINH:
        return math.cosh(x)
    if op == t.TANH:
        return 1 - y * y
    if op == t.FLOOR:
        return 0.0
    if op == t.ERF or op == t.ERFC:
        return (2.0 if op == t.ERF else -2.0) / math.sqrt(math.pi) * math.exp(-x * x)
    return _digamma(x) if op == t.LGAMMA else 1 / math.sqrt(1 + x * x)


@_exact
def _forward(code: Array, index: Array, v: Array, gemm: Any) -> None:
    for row in range(code.shape[0]):
        op, n, out, length = code[row, t.OP], code[row, t.N], code[row, t.OUT], code[row, t.LENGTH]
        a, b, c = code[row, t.A], code[row, t.B], code[row, t.C]
        if op == t.MULTIPLY:
            for i in range(n):
                v[out + i] = v[index[a + i]] * v[index[b + i]]
        elif op == t.ADD:
            for i in range(n):
                v[out + i] = v[index[a + i]] + v[index[b + i]]
        elif op == t.SUBTRACT:
            for i in range(n):
                v[out + i] = v[index[a + i]] - v[index[b + i]]
        elif op == t.DIVIDE:
            for i in range(n):
                v[out + i] = v[index[a + i]] / v[index[b + i]]
        elif op < t.ADD:
            for i in range(n):
                v[out + i] = _unary(op, v[index[a + i]])
        elif op == t.SUM:
            for i in range(n):
                total = 0.0
                for k in range(a + i * length, a + (i + _ONE) * length):
                    total += v[index[k]]
                v[out + i] = total
        elif op == t.MATMUL:  # BLAS is column-major, so it is asked for B'A'.
            matrices = (_address(v, b), _address(v, a), _address(v, out))
            _dgemm(gemm, (_PLAIN, _PLAIN), (c, n // c, length, c, length, c), matrices, 0.0)
        elif op == t.EVIDENCE:
            log_root = _factorise(v, index, a, b, length, out + _ONE)
            solved = out + _ONE + length * length
            v[out] = 0.5 * _inner(v, solved, solved, length) - log_root
        elif op == t.DRAW:
            _factorise(v, index, a, b, n, out + n)
            for i in range(n):
                v[out + i] = v[out + n + n * n + i] + v[index[c + i]]
            _back_substitute(v, out + n, out, n)
        else:
            for i in range(n):
                x, y = v[index[a + i]], v[index[b + i]]
                if op == t.SWITCH:
                    v[out + i] = y if x != 0 else v[index[c + i]]
                elif op == t.POWER:
                    v[out + i] = x**y
                elif op == t.MAXIMUM:
                    v[out + i] = y if x < y or y != y else x
                elif op == t.MINIMUM:
                    v[out + i] = y if y < x or y != y else x
                else:
                    v[out + i] = x < y if op == t.LESS else x == y


@_exact
def _backward(code: Array, index: Array, v: Array, g: Array, gemm: Any) -> None:
    """Add each result's adjoint in `g` to its operands', and leave it zero for the next pass."""
    for row in range(code.shape[0] - 1, -1, -1):
        op, n, out, length = code[row, t.OP], code[row, t.N], code[row, t.OUT], code[row, t.LENGTH]
        a, b, c = code[row, t.A], code[row, t.B], code[row, t.C]
        left, right = code[row, t.LIVE] & _ONE, code[row, t.LIVE] & uint64(2)
        if op == t.ADD or op == t.SUBTRACT:
            sign = 1.0 if op == t.ADD else -1.0
            if left:  # Last to first: a running total reads its own earlier results.
                for step in range(n):
                    i = n - _ONE - step
                    g[index[a + i]] += g[out + i]
            if right:
                for i in range(n):
                    g[index[b + i]] += sign * g[out + i]
        elif op == t.MULTIPLY:
            # A zero adjoint is skipped throughout: a branch not taken may hold NaN.
            if left:
                for step in range(n):
                    i = n - _ONE - step
                    if g[out + i] != 0:
                        g[index[a + i]] += g[out + i] * v[index[b + i]]
            if right:
                for i in range(n):
                    if g[out + i] != 0:
                        g[index[b + i]] += g[out + i] * v[index[a + i]]
        elif op < t.ADD:
            for i in range(n):
                if g[out + i] != 0:
                    g[index[a + i]] += g[out + i] * _slope(op, v[index[a + i]], v[out + i])
        elif op == t.SUM:
            for i in range(n):
                for k in range(a + i * length, a + (i + _ONE) * length):
                    g[index[k]] += g[out + i]
        elif op == t.MATMUL:
            rows = n // c
            if left:
                matrices = (_address(v, b), _address(g, out), _address(g, a))
                _dgemm(gemm, (_TRANSPOSED, _PLAIN), (length, rows, c, c, c, length), matrices, 1.0)
            if right:
                matrices = (_address(g, out), _address(v, a), _address(g, b))
                _dgemm(gemm, (_PLAIN, _TRANSPOSED), (c, length, rows, c, length, c), matrices, 1.0)
        elif op == t.EVIDENCE:
            _evidence_gradient(v, g, index, a, b, length, out)
        elif op != t.LESS and op != t.EQUAL:
            for i in range(n):
                adjoint, first, second = g[out + i], index[a + i], index[b + i]
                if adjoint == 0:
                    continue
                if op == t.DIVIDE:
                    adjoint /= v[second]
                    g[first] += adjoint
                    g[second] -= adjoint * v[out + i]
                elif op == t.SWITCH:
                    g[second if v[first] != 0 else index[c + i]] += adjoint
                elif op == t.MAXIMUM:
                    g[second if v[first] < v[second] else first] += adjoint
                elif op == t.MINIMUM:
                    g[second if v[second] < v[first] else first] += adjoint
                else:
                    if left and v[second] != 0:
                        g[first] += adjoint * v[second] * v[first] ** (v[second] - 1)
                    if right and v[out + i] != 0:
                        g[second] += adjoint * v[out + i] * math.log(v[first])
        for i in range(n):
            g[out + i] = 0.0


def run(
    code: Array,
    index: Array,
    v: Array,
    gemm: Any,
    sources: Array,
    given: Array,
    targets: Array,
    results: Array,
) -> None:
    """For each row of `given`, fill the slots `sources`, run `code`, and read off `targets`."""
    for draw in range(given.shape[0]):
        for i in range(sources.size):
            v[sources[i]] = given[draw, i]
        _forward(code, index, v, gemm)
        for i in range(targets.size):
            results[draw, i] = v[targets[i]]


def density(size: int, position: Any, gradient: Any, logp: Any, header: Any) -> int:
    """nutpie's callback. `header` locates one chain's arrays; a positive result rejects a step."""
    h = carray(header, 9, np.uint64)
    code = carray(_pointer(h[0]), (np.int64(h[1]), 8), np.uint64)
    index = carray(_pointer(h[2]), np.int64(h[3]), np.uint32)
    v = carray(_pointer(h[4]), np.int64(h[6]), np.float64)
    g = carray(_pointer(h[5]), np.int64(h[6]), np.float64)
    for i in range(size):
        v[i], g[i] = position[i], 0.0
    _forward(code, index, v, h[8])
    logp[0] = total = v[h[7]]
    g[h[7]] = 1.0
    _backward(code, index, v, g, h[8])
    for i in range(size):
        gradient[i] = g[i]
        total += g[i]
    return 0 if math.isfinite(total) else 3


def position(size: int, expanded_size: int, source: Any, target: Any, header: Any) -> int:
    """nutpie's callback for storing a draw. Outputs are worked out later, for kept draws only."""
    for i in range(size):
        target[i] = source[i]
    return 0
