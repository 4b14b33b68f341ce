"""Formulas as LaTeX, which needs only amsmath."""

from __future__ import annotations

import re
import unicodedata

import sympy

from bps_cli.explanation.functions import Formula
from bps_cli.explanation.glossary import Quantity
from bps_cli.explanation.printing import Printer
from bps_cli.explanation.tidying import size

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_GREEK = frozenset(f"{_SMALL} {_CAPITAL}".split())
_OPERATORS = {name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "min", "max")}
_OPERATORS |= {"log": "ln", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_SPECIAL = {each: f"\\{each}" for each in "&%$#_{}"}
_SPECIAL |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$"}
_SPECIAL |= {"<=": r"$\le$", ">=": r"$\ge$", "≤": r"$\le$", "≥": r"$\ge$", "−": "-"}
# About this many letters fit beside a left-hand side on a line of an article.
LINE = 50


def escaped(text: str) -> str:
    """For running text."""
    signs = re.findall(r"[<>]=|.", text, re.DOTALL)
    return "".join(f"${_greek(each)}$" if _greek(each) else _SPECIAL.get(each, each) for each in signs)


def printed_length(latex: str) -> int:
    """Roughly, in letters."""
    return len(re.sub(r"\\(mathrm|left|right|frac|,)|[{}_^]|(?<=\\)[a-zA-Z]+", "", latex))


def _greek(word: str) -> str:
    """The command for a Greek letter or its name, if it is one."""
    if len(word) == 1 and (match := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(word, ""))):
        spelt = match[2].lower().replace("lamda", "lambda")
        word = spelt if match[1] == "SMALL" else spelt.title()
    return f"\\{word}" * (word in _GREEK)


def _letters(word: str) -> str:
    """Accents are an error in mathematics, so they are set as text."""
    if greek := _greek(word):
        return greek
    font = "mathrm" if re.fullmatch(r"\w*", word, re.ASCII) else "text"
    return word if re.fullmatch(r"[a-zA-Z]|[0-9]+", word) else rf"\{font}{{{escaped(word)}}}"


def symbol(name: str) -> str:
    """`rho0` is a rho with a subscript, as are `rho_max` and `rho[2]`. A longer word stays whole."""
    if match := re.fullmatch(r"rate\((.*)\)", name):
        return rf"\dot{{{symbol(match[1])}}}"
    if match := re.fullmatch(r"(norm|highest|lowest)\((\w+)\)", name):
        return {"norm": r"\|{}\|", "highest": r"\max_t {}", "lowest": r"\min_t {}"}[match[1]].format(symbol(match[2]))
    stem, index = match.groups() if (match := re.fullmatch(r"(.*)\[([\d,]+)\]", name)) else (name, "")
    below = [index] * bool(index)
    match = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d+))", stem)
    if match and (len(match[1]) == 1 or match[1] in _GREEK):
        stem, below = match[1], [_letters(match[2] or match[3]), *below]
    return _letters(stem) + f"_{{{','.join(below)}}}" * bool(below)


class LatexPrinter(Printer):
    comparisons = (("less", " < "), ("less_equal", r" \le "), ("equal", " = "))
    gap = r"\dots"

    def pieces(self, formula: Formula) -> list[str]:
        """A line may break between them: the terms, and those of a sum inside a term that is too long."""
        return [piece for term in self.terms(formula, self._opened) for piece in term.split("\n")]

    def _opened(self, number: Formula, rest: Formula) -> str:
        """The brackets have a fixed size, since those that stretch cannot span lines."""
        whole, sums = self.product(number, rest), [each for each in sympy.Mul.make_args(rest) if each.is_Add]
        if not sums or printed_length(whole) <= LINE:
            return whole
        longest = max(sums, key=size)
        factor, inside = self.product(number, rest / longest), "\n".join(self.pieces(longest))
        return rf"{factor * (factor != '1')}\Bigl({inside}\Bigr)"

    def fraction(self, top: list[Formula], bottom: list[Formula]) -> str:
        if not bottom:
            return r"\,".join(map(self.factor, top))
        above, below = (self(each[0]) if len(each) == 1 else self.fraction(each, []) for each in (top, bottom))
        return rf"\frac{{{above}}}{{{below}}}"

    def bracketed(self, text: str) -> str:
        return rf"\left({text}\right)"

    def number(self, value: float) -> str:
        digits, _, exponent = super().number(value).partition("e")
        return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits.replace("inf", r"\infty")

    def power(self, base: Formula, exponent: Formula) -> str:
        below = self.bracketed(self(base)) if base.is_Pow or base.is_Float else self.factor(base)
        above = f"{exponent.p}/{exponent.q}" if exponent.is_Rational and exponent.q > 1 else self(exponent)
        return f"{{{below}}}^{{{above}}}" if "^" in below else f"{below}^{{{above}}}"

    def call(self, name: str, args: list[str]) -> str:
        if name == "sqrt":
            return rf"\sqrt{{{args[0]}}}"
        if name == "abs":
            return rf"\left|{args[0]}\right|"
        if name == "where":
            cases = rf"\begin{{cases}} {args[1]} & {args[0]} \\ {args[2]} & \text{{otherwise}} \end{{cases}}"
            return rf"\left.{cases}\right\}}"  # what follows must not read as part of a case
        head = f"\\{_OPERATORS[name]}" if name in _OPERATORS else rf"\operatorname{{{name}}}"
        return head + self.bracketed(", ".join(args))

    def table(self, call: Formula, args: list[str]) -> str:
        slopes = "".join(rf"\partial_{axis} " * order for axis, order in enumerate(call.orders, 1))
        return slopes + symbol(call.table.name) + self.bracketed(", ".join(args))

    def quantity(self, quantity: Quantity) -> str:
        if quantity.of:
            return r"\frac{{\partial {}}}{{\partial {}}}".format(*map(self, quantity.of))
        if quantity.name:
            owner = self.owner(quantity)
            return f"{{{self._name(quantity)}}}^{{{_letters(owner)}}}" if owner else self._name(quantity)
        inner = self(quantity.inner)
        if quantity.kind == "rate":
            head, bar, below = inner.partition("_")
            return rf"\dot{{{head}}}{bar}{below}"
        if quantity.kind == "integral":
            inner = self.bracketed(inner) if isinstance(quantity.inner, sympy.Add) else inner
            owner = self.owner(quantity)
            return (rf"\int_{{{_letters(owner)}}}" if owner else r"\int_{t_0}^{t_f}") + rf" {inner}\,dt"
        return f"{inner}({self._instant(quantity)})"

    def _instant(self, quantity: Quantity) -> str:
        if quantity.time is None:
            return "t_0" if quantity.kind == "initial" else "t_f"
        if quantity.kind == "shifted":
            return self.later(quantity)
        side = {"before": "-", "after": "+"}.get(quantity.kind)
        return f"{{{self.factor(quantity.time)}}}^{side}" if side else self(quantity.time)

    def _name(self, quantity: Quantity) -> str:
        """The usual letters, or others where the problem has taken them."""
        declared, own = self.glossary.declared, quantity.name.partition(".")[2]
        if quantity.kind == "costate":
            letter = r"\psi" if declared & {"lambda", "λ"} else r"\lambda"
            return f"{letter}_{{{symbol(quantity.source.partition('.')[2])}}}"
        if quantity.kind == "multiplier":
            letter = r"\nu" if quantity.phase is None else r"\eta" if declared & {"mu", "μ"} else r"\mu"
            return f"{letter}_{{{symbol(own)}}}"
        if quantity.name[0].isdigit():
            return self.number(float(quantity.name))
        special = {"hamiltonian": r"\mathcal{H}", "t0": "t_0", "tf": "t_f"}
        return special.get(quantity.name) or symbol(quantity.name)
