"""Products of powers as a paper shows them: each prime and each base once, in one fraction."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from symalg.formulas.typesetting import NEXT_LINE, WIDTH, latex_name, width
from symalg.tables import Formula

_MAX_FACTORED = 2**200
_STACKED = 6


def gathered(powers: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    """Return the exponent of each base in a product of powers of positive bases, with integers in primes."""
    exponents: dict[Any, list[Any]] = {}

    def add(base: Any, exponent: Any) -> None:
        if base.is_Rational and base > 0 and max(base.p, base.q) < _MAX_FACTORED:
            for prime, count in sympy.factorrat(base, limit=1000).items():
                exponents.setdefault(sympy.Integer(prime), []).append(count * exponent)
        elif base.is_Mul and not base.could_extract_minus_sign():
            for factor in base.args:
                add(factor, exponent)
        elif base.is_Pow:
            add(base.base, base.exp * exponent)
        else:
            exponents.setdefault(base, []).append(exponent)

    for base, exponent in powers:
        add(sympy.sympify(base, strict=True), exponent)
    totals = ((base, sympy.expand(sympy.Add(*parts))) for base, parts in exponents.items())
    return {base: total for base, total in totals if total != 0}


def simplified(constant: Any) -> Any:
    """Return a product of powers of positive bases with each base once."""
    return sympy.Mul(*(base**exponent for base, exponent in gathered([(constant, 1)]).items()))


class _Printer(LatexPrinter):  # type: ignore[misc]
    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        name = re.sub("^lamda", "", symbol.name)
        return latex_name(name) if name == symbol.name else r"\lambda" + (name and f"_{{{name}}}")

    def _print_MatrixSymbol(self, symbol: Any) -> str:
        return r"\Sigma" if symbol.name == "Sigma" else str(symbol.name)

    def _print_AppliedUndef(self, call: Any, exp: str | None = None) -> str:
        name, arguments = call.func.__name__, [*map(self._print, call.args)]
        if len(name) > 1:
            return f"{latex_name(name)}({arguments[0]})" + (f"^{{{exp}}}" if exp else "")
        # A letter's first argument is an index.
        return f"{name}_{{{slashed(call.args[0])}}}" + "".join(f"({x})" for x in arguments[1:])

    def _print_Function(self, call: Any, exp: str | None = None) -> str:
        return (
            self._print_AppliedUndef(call, exp)
            if isinstance(call, AppliedUndef)
            else super()._print_Function(call, exp)
        )

    def _print_Add(self, total: Any, order: Any = None) -> str:
        terms = sorted(self._as_ordered_terms(total, order=order), key=lambda t: t.could_extract_minus_sign())
        return " + ".join(
            f"- {self._print(-t)}" if t.could_extract_minus_sign() else self._print(t) for t in terms
        ).replace("+ -", "-")

    def _print_Product(self, product: Any) -> str:
        ((index, first, last),) = product.limits
        return rf"\prod_{{{index}={first}}}^{{{slashed(last)}}} {self._print(product.function)}"


def latex(expression: Any) -> str:
    """Typeset a SymPy expression."""
    return str(_Printer().doprint(expression))


def long_latex(total: Any) -> str:
    """Typeset a sum so that TeX can break it: a quotient that is too wide for a line gets a slash."""
    terms = sympy.Add.make_args(total)
    if all(width(latex(term)) <= WIDTH for term in terms):
        return latex(total)
    quotients = (
        f"({latex(top)})" + f" / ({latex(bottom)})" * (bottom != 1)
        for top, bottom in map(sympy.fraction, terms)
    )
    return re.sub(r"\\left|\\right", "", " + ".join(quotients))


def _over_integer(value: Any) -> tuple[Any, Any]:
    """Write a polynomial as the shortest of its usual forms, over an integer."""
    content, rest = sympy.expand(value).as_content_primitive()
    top = sympy.expand(rest * content.p)
    forms = []
    if top.is_Add and any(term.as_coeff_Mul()[1].is_Mul for term in top.args):
        forms += [sympy.factor(top - shift) + shift for shift in (-1, 1, 2)]
        forms += [
            sympy.factor(top),
            *(sympy.collect(top, x, sympy.factor) for x in sorted(top.free_symbols, key=str)),
        ]
    return min([*forms, top], key=sympy.count_ops), content.q


def slashed(value: Any) -> str:
    """Typeset a polynomial for an exponent or a limit."""
    top, bottom = _over_integer(value)
    shown = re.sub(r"\\left|\\right", "", latex(top))
    return shown if bottom == 1 else f"({shown})/{bottom}" if top.is_Add else f"{shown}/{bottom}"


def _power(base: Any, exponent: Any) -> Formula:
    if isinstance(base, sympy.gamma):
        top, bottom = _over_integer(base.args[0])
        shown = re.sub(r"\\left|\\right", "", latex(top))
        shown = rf"\Gamma({shown})" if bottom == 1 else rf"\Gamma\bigl(\tfrac{{{shown}}}{{{bottom}}}\bigr)"
    elif isinstance(base, sympy.exp):
        number, rest = base.args[0].as_coeff_Mul()
        shown = rf"\exp\bigl({latex(number).replace('frac', 'tfrac')} {latex(rest)}\bigr)"
    else:
        shown = (
            rf"\bigl({latex(base)}\bigr)" if base.is_Add or isinstance(base, sympy.Product) else latex(base)
        )
    text = f"({base})" if base.is_Add else str(base)
    if exponent == 1:
        return Formula(text, shown)
    top, bottom = _over_integer(exponent)
    power = str(top) if bottom == 1 else f"({top})/{bottom}" if top.is_Add else f"{top}/{bottom}"
    return Formula(
        f"{text}**{power if power.isalnum() else f'({power})'}", f"{shown}^{{{slashed(exponent)}}}"
    )


def _place(base: Any) -> tuple[Any, ...]:
    """Order numbers, π, sizes, gamma functions, and then the factors by their argument and number."""
    if isinstance(base, AppliedUndef | sympy.Symbol) and (
        named := re.fullmatch(r"([fg])([0-9]+)(.*)", str(base))
    ):
        return 4, named[3], named[1], int(named[2])
    if isinstance(base, sympy.gamma):
        shift, rest = base.args[0].as_coeff_Add()
        return 3, str(rest), "", -shift
    late = isinstance(base, sympy.exp) or base.has(AppliedUndef)
    return (
        (0, "", "", base)
        if base.is_Integer
        else (5 if late else 1 if base.is_number else 2, str(base), "", 0)
    )


def _typeset(powers: list[tuple[Any, Any]]) -> Iterator[str]:
    """Yield the powers, with a run of factors that share their exponent as one."""

    def run(item: tuple[int, tuple[Any, Any]]) -> Any:
        index, (base, exponent) = item
        place = _place(base)
        return (*place[:3], place[3] - index, exponent) if place[0] == 4 else index

    for _, items in itertools.groupby(enumerate(powers), run):
        bases, exponents = zip(*(power for _, power in items), strict=True)
        if len(bases) == 1:
            yield _power(bases[0], exponents[0]).latex
            continue
        inner = (
            r"\,".join(map(latex, bases))
            if len(bases) == 2
            else rf"{latex(bases[0])} \cdots {latex(bases[-1])}"
        )
        yield inner if exponents[0] == 1 else rf"\bigl({inner}\bigr)^{{{slashed(exponents[0])}}}"


def _stacks(parts: Iterable[str]) -> Iterator[str]:
    """Yield a product in even lines, several of them stacked at a time."""
    widths = [(part, width(part)) for part in parts]
    total = sum(size for _, size in widths)
    even = total / math.ceil(total / WIDTH) if widths else 0
    lines: list[str] = []
    used = done = 0.0
    for part, size in widths:
        if lines and done + size / 2 <= even * len(lines) and used + size <= WIDTH:
            lines[-1] += (r" \cdot " if part[0].isdigit() else r"\, ") + part
            used += size
        else:
            lines.append(part)
            used = size
        done += size
    for start in range(0, len(lines), _STACKED):
        stack = " \\\\\n{} \\cdot ".join(lines[start : start + _STACKED])
        yield rf"\begin{{gathered}}{stack}\end{{gathered}}" if lines[start + 1 :] else stack


def fraction(product: Any) -> Formula:
    """Write a product of powers as one fraction; in LaTeX, as several if one would fill half a page."""
    sides: tuple[list[Any], list[Any]] = [], []
    for base, exponent in sorted(gathered([(product, 1)]).items(), key=lambda power: _place(power[0])):
        below = bool(exponent.xreplace(dict.fromkeys(exponent.free_symbols, 10**6)) < 0)
        sides[below].append((base, -exponent if below else exponent))
    top, bottom = (" * ".join(_power(*power).text for power in side) for side in sides)
    text = (top or "1") + (f" / ({bottom})" if len(sides[1]) > 1 else f" / {bottom}" if bottom else "")
    pairs = itertools.zip_longest(*(_stacks(_typeset(side)) for side in sides))
    return Formula(text, NEXT_LINE.join(rf"\frac{{{a or 1}}}{{{b}}}" if b else a for a, b in pairs) or "1")
