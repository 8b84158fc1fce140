"""Read a user's polynomial into exact arithmetic. The text is parsed, never evaluated."""

from __future__ import annotations

import ast
import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

from flint import fmpq

from symalg.algebra.cyclotomic import cyclotomic_polynomial, prime_powers, root_turns
from symalg.algebra.identity import CyclotomicRing
from symalg.algebra.polynomial import balanced_sum
from symalg.errors import InputError, LimitError

_MAX_LENGTH = 2**21
_MAX_NAMES = 10_000
# The machine words that expanding one text may write in all. It bounds both time and memory.
_MAX_WORDS = 2**25
_MAX_BITS = 10**5
_MAX_ORDER = 20_000
_MAX_DIVISOR_ORDER = 1000
_ALLOWED = (
    "use numbers, the variables, + - * / **, cos or sin of a rational multiple of pi, and sqrt of a fraction"
)


def _refusal(node: ast.AST) -> InputError:
    return InputError(f"cannot read {ast.unparse(node)[:60]!r} in a factor: {_ALLOWED}")


def _multiple_of_pi(node: ast.expr) -> tuple[Fraction, int]:
    """Return c and e for a constant c·πᵉ."""
    match node:
        case ast.Name("pi"):
            return Fraction(1), 1
        case ast.Constant(value) if type(value) is int or (type(value) is float and math.isfinite(value)):
            return Fraction(str(value)), 0
        case ast.UnaryOp(ast.USub(), operand):
            coefficient, power = _multiple_of_pi(operand)
            return -coefficient, power
        case ast.BinOp(left, ast.Mult() | ast.Div() as operator, right):
            (a, i), (b, j) = _multiple_of_pi(left), _multiple_of_pi(right)
            if isinstance(operator, ast.Mult):
                return a * b, i + j
            if b:
                return a / b, i - j
    raise _refusal(node)


def _call(node: ast.Call) -> tuple[str, Fraction]:
    """Return "cos" and a number of turns, or "sqrt" and a positive fraction."""
    match node:
        case ast.Call(ast.Name(name), [argument], []):
            value, power = _multiple_of_pi(argument)
            if name in ("cos", "sin") and power == 1:
                return "cos", value / 2 - Fraction(name == "sin", 4)
            if name == "sqrt" and power == 0 and value > 0 and value.numerator * value.denominator < 10**12:
                return "sqrt", value
    raise _refusal(node)


def _primes_under_root(value: Fraction) -> list[int]:
    return [prime for prime, exponent in prime_powers(value.numerator * value.denominator) if exponent % 2]


def check_order(order: int) -> None:
    """Refuse roots of unity whose field is too large to compute in."""
    if order > _MAX_ORDER:
        raise LimitError(f"the factor needs roots of unity of an order past the limit of {_MAX_ORDER}")


class _Arithmetic:
    """Sums and products in a ring, each refused beforehand if it would pass the budget."""

    def __init__(self, ring: CyclotomicRing) -> None:
        self._ring, self._spent = ring, 0
        self._field_degree = cyclotomic_polynomial(ring.order).degree()

    def spend(self, terms: int, degree: int = 0, bits: int = 0) -> None:
        """Count the words of so many terms. FLINT keeps an exponent of every variable in each."""
        exponents = (1 + len(self._ring.variables)) * max(8, 1 + (degree + self._ring.order).bit_length())
        self._spent += terms * (8 + (exponents + bits) // 64)
        if self._spent > _MAX_WORDS or bits > _MAX_BITS:
            raise LimitError("a claimed factor is too large to expand")

    def sum(self, parts: Iterable[Any]) -> Any:
        kept = []
        for part in parts:
            self.spend(len(part))
            kept.append(part)
        return balanced_sum(kept, self._ring.zero)

    def product(self, left: Any, right: Any) -> Any:
        bits = sum(max((c.height_bits() for c in side.coeffs()), default=0) for side in (left, right))
        degree = int(left.total_degree() + right.total_degree())
        self.spend(max(1, len(left) * len(right)), degree, bits)
        result = left * right
        if result.degrees()[0] < self._field_degree:
            return result
        # Reduction may give every monomial all powers of ζ, and passes over them for each term.
        self.spend((len(result.subs({0: 3})) + len(result) // 16) * self._field_degree, degree, bits)
        return self._ring.reduced(result)


class ParsedPolynomial:
    """A polynomial with coefficients in cosines and square roots.

    Attributes:
        order: The order of a root of unity whose field holds the coefficients.
        names: The names in the text.
    """

    def __init__(self, text: str) -> None:
        if len(text) > _MAX_LENGTH:
            raise LimitError(f"a factor has {len(text)} characters; the limit is {_MAX_LENGTH}")
        try:
            self._tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body
        except (SyntaxError, ValueError) as error:
            raise InputError(f"cannot read the factor {text[:60]!r}: {_ALLOWED}") from error
        except (RecursionError, MemoryError) as error:
            raise LimitError("a factor is nested too deeply; group its terms in parentheses") from error
        nodes = list(ast.walk(self._tree))
        self.names = {node.id for node in nodes if isinstance(node, ast.Name)}
        if len(self.names) > _MAX_NAMES:
            raise LimitError(f"a factor has {len(self.names)} variables; the limit is {_MAX_NAMES}")
        calls = {_call(node) for node in nodes if isinstance(node, ast.Call)}
        self.order = 1
        for name, v in calls:
            self.order = math.lcm(
                self.order, v.denominator if name == "cos" else 4 * math.prod(_primes_under_root(v))
            )
            check_order(self.order)

    def in_ring(self, ring: CyclotomicRing, colors: Mapping[str, int]) -> Any:
        """Return the polynomial, with each name standing for the variable of its color."""
        arithmetic = _Arithmetic(ring)
        product = arithmetic.product

        def square_root(value: Fraction) -> Any:
            primes = _primes_under_root(value)
            whole = math.isqrt(value.numerator * value.denominator // math.prod(primes))
            root = ring.zero + fmpq(whole, value.denominator)
            for q in primes:
                root = product(root, arithmetic.sum(map(ring.root, root_turns(q))))
            return root

        def summands(node: ast.expr) -> Iterator[Any]:
            while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                yield value(node.right) * (1 if isinstance(node.op, ast.Add) else -1)
                node = node.left
            yield term(node)

        def value(node: ast.expr) -> Any:
            is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
            return arithmetic.sum(summands(node)) if is_sum else term(node)

        def term(node: ast.expr) -> Any:
            match node:
                case ast.Name(name) if name in colors:
                    return ring.variables[colors[name]]
                case ast.Name(name):
                    raise InputError(f"{name!r} in a factor is not a variable of the colored matrix")
                case ast.Constant():
                    return ring.zero + fmpq(*_multiple_of_pi(node)[0].as_integer_ratio())
                case ast.Call():
                    name, number = _call(node)
                    return (
                        product(ring.cosine(number), ring.zero + 1) if name == "cos" else square_root(number)
                    )
                case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                    return product(value(operand), ring.zero + (-1 if isinstance(sign, ast.USub) else 1))
                case ast.BinOp(left, ast.Mult(), right):
                    return product(value(left), value(right))
                case ast.BinOp(left, ast.Div(), right):
                    divisor = value(right)
                    if divisor and divisor.is_constant():
                        return product(value(left), (ring.zero + 1) / divisor)
                    arithmetic.spend(ring.order**2 // 16)
                    if ring.order <= _MAX_DIVISOR_ORDER and (inverse := ring.reciprocal(divisor)):
                        return product(value(left), inverse)
                case ast.BinOp(left, ast.Pow(), ast.Constant(int(exponent))) if exponent <= 64:
                    base, result = value(left), ring.zero + 1
                    for _ in range(exponent):
                        result = product(result, base)
                    return result
            raise _refusal(node)

        try:
            return value(self._tree)
        except RecursionError as error:
            raise LimitError("a factor is nested too deeply") from error
