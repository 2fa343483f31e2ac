"""A scenario's equations for a report: each term as MathML, which browsers draw offline, beside its rule."""

import ast
from collections.abc import Iterator
from html import escape
from typing import NamedTuple

from ca.books import stocks_of
from ca.parameters import Parameters

_SIGNS = {ast.Add: "+", ast.Sub: "\N{MINUS SIGN}", ast.Mult: "\N{MIDDLE DOT}"}
_MINUS = f"<mo>{_SIGNS[ast.Sub]}</mo>"


class Line(NamedTuple):
    left: str
    right: str
    """Both are MathML."""
    words: str


def typeset(scenario: Parameters) -> dict[str, list[Line]]:
    """Return the lines of the equations, by heading."""
    from aggregate.mean_field.formulas import definitions_of, formulas_of  # only these reports wait for SciPy

    formulas, stocks, rates = formulas_of(scenario), stocks_of(scenario), []
    for stock in stocks:
        left = f"<mfrac><mrow><mi>d</mi><mspace width='.2em'/>{_word(stock)}</mrow><mi>dt</mi></mfrac><mo>=</mo>"
        terms = sorted((each for each in formulas if each.subject == stock), key=lambda each: each.expression[0] == "-")
        for place, term in enumerate(terms):
            plus = "<mo>+</mo>" * (place > 0 and term.expression[0] != "-")
            rates.append(Line("" if place else left, plus + _mathml(_parsed(term.expression)), term.rule))
    moves = [
        Line(_word(each.subject) + "<mo>=</mo>", _mathml(_parsed(each.expression)), each.rule)
        for each in formulas
        if each.subject not in stocks
    ]
    used, symbols = {name for each in formulas for name in _names(each.expression)}, []
    for symbol, expression, meaning in definitions_of(scenario):
        if symbol.partition("(")[0] in used:
            used |= set(_names(expression))
            right = expression and _mathml(_parsed(expression))
            symbols.append(Line(_mathml(_parsed(symbol)) + "<mo>=</mo>" * bool(right), right, meaning))
    parts = {"Rates of change, per step": rates, "Changes within a population": moves, "Symbols": symbols}
    return {heading: lines for heading, lines in parts.items() if lines}


def _parsed(expression: str) -> ast.expr:
    return ast.parse(expression, mode="eval").body


def _names(expression: str) -> Iterator[str]:
    return (node.id for node in ast.walk(ast.parse(expression)) if isinstance(node, ast.Name))


def _word(name: str) -> str:
    return f"<mi class='symbol'>{escape(name.replace('_', ' '))}</mi>"


def _mathml(node: ast.expr) -> str:
    match node:
        case ast.Constant():
            return f"<mn>{ast.unparse(node)}</mn>"
        case ast.Name(name):
            return _word(name)
        case ast.Attribute():
            return f"<mtext class='key'>{escape(ast.unparse(node))}</mtext>"
        case ast.Subscript(animals, which):
            return f"<msub>{_mathml(animals)}<mtext>{escape(ast.unparse(which).strip('()'))}</mtext></msub>"
        case ast.Call(ast.Name(name), arguments):
            function = "<mo>\N{N-ARY SUMMATION}</mo>" if name == "total" else f"<mi>{escape(name)}</mi>"
            return f"<mrow>{function}{_bracketed('<mo>,</mo>'.join(map(_mathml, arguments)))}</mrow>"
        case ast.UnaryOp(ast.USub(), operand):
            return _MINUS + _factor(operand)
        case ast.BinOp(ast.UnaryOp(ast.USub(), above), ast.Div(), below):
            return _MINUS + _mathml(ast.BinOp(above, ast.Div(), below))
        case ast.BinOp(above, ast.Div(), below):
            return f"<mfrac><mrow>{_mathml(above)}</mrow><mrow>{_mathml(below)}</mrow></mfrac>"
        case ast.BinOp(base, ast.Pow(), exponent):
            return f"<msup>{_bracketed(_mathml(base))}<mrow>{_mathml(exponent)}</mrow></msup>"
        case ast.BinOp(left, operator, right):
            first = _factor(left) if isinstance(operator, ast.Mult) else _mathml(left)
            return f"{first}<mo>{_SIGNS[type(operator)]}</mo>{_factor(right)}"
    raise ValueError(f"{ast.unparse(node)} cannot be typeset")


def _factor(node: ast.expr) -> str:
    is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    return _bracketed(_mathml(node)) if is_sum else _mathml(node)


def _bracketed(mathml: str) -> str:
    return f"<mrow><mo stretchy='false'>(</mo>{mathml}<mo stretchy='false'>)</mo></mrow>"
