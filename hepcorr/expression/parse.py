"""From text to an `Expression`, refusing what is unsafe or would be misread."""

import ast
import keyword
import math
import re
import warnings
from functools import lru_cache
from typing import Any, NoReturn

from hepcorr import limits
from hepcorr.errors import ConfigError, nearest
from hepcorr.expression.functions import FUNCTIONS, OVER_AN_AXIS
from hepcorr.expression.lists import KNOWN, STORED, BlockList, NumberList
from hepcorr.expression.tree import WITH_WHERE, Expression

_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "**",
    ast.BitAnd: "&", ast.BitOr: "|", ast.LShift: "<<", ast.RShift: ">>",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.And: "and", ast.Or: "or", ast.Not: "not", ast.Invert: "~", ast.USub: "neg",
}  # fmt: skip
_CONSTANTS = {"pi": math.pi, "true": True, "false": False}
_OUR_KEYWORDS = {"and", "or", "not", "in", "if", "else", "True", "False"}
RESERVED = {*_OUR_KEYWORDS, *_CONSTANTS}
_TOKEN = re.compile(r"`[^`]+`|&&|\|\||!=|(?:0[xXbB]\w+|\d[\d_]*\.?\d*(?:[eE][-+]?\d+)?)|[A-Za-z_]\w*|\S|\s+", re.ASCII)
_OVER_AN_EVENT = ("count", "sum", *WITH_WHERE)
_ZERO = Expression("number", value=0)
_QUOTED = "_quoted_name_"
_LIST = "_stored_list_"
_FILE = 'a list is read only for a config, and is written as in: run in file("good_runs.txt").'


@lru_cache(maxsize=4096)
def parse(text: str, *, points: bool = False) -> Expression:
    """Parse `text`. With `points`, `name(4)` stands for a result at order 4, even if a function has that name.

    >>> parse("pt > 1 && !(charge == 0)") == parse("pt>1 and not charge == 0")
    True
    """
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise ConfigError(
            f"An expression may have {limits.EXPRESSION_CHARACTERS} characters, and '{text[:40]}...' has "
            f"{len(text)}. Split it with `define`."
        )
    return _Parser(text.strip(), points).parse()


def _is_over_an_event(name: str, call: ast.Call) -> bool:
    """`max` and `min` of two values are not."""
    return name in _OVER_AN_EVENT and (name not in FUNCTIONS or len(call.args) < 2 or bool(call.keywords))


class _Parser:
    def __init__(self, text: str, points: bool) -> None:
        self.text = text
        self.points = points
        self.quoted: list[str] = []
        self.bangs: set[int] = set()  # where a "~" in `source` stands for ROOT's "!"
        self.source = ""
        # The path is left out, since it may hold any character.
        for token in _TOKEN.findall(STORED.sub(lambda found: f"{_LIST}{found[1]} ", text)):
            self.source += self._as_python(token)

    def _refuse(self, why: str) -> NoReturn:
        shown = self.text if len(self.text) < 200 else self.text[:200] + "..."
        raise ConfigError(f"Cannot use the expression '{shown}': {why}")

    def _too_deep(self) -> NoReturn:
        self._refuse(f"it is nested more than {limits.EXPRESSION_DEPTH} deep. Split it with `define`.")

    def _as_python(self, token: str) -> str:
        if (len(token) > 2 and token[0] == "`") or (keyword.iskeyword(token) and token not in _OUR_KEYWORDS):
            self.quoted.append(token.strip("`"))
            return f"{_QUOTED}{len(self.quoted) - 1} "
        if token == "!":
            self.bangs.add(len(self.source))
            return "~"
        if token == "^":
            self._refuse("^ is a power in ROOT but a bit operation in Python. Write a power as x**2.")
        if token == "#" or not token.isascii():
            self._refuse(f"it holds the character '{token}'. Use plain ASCII, and backticks around an odd name.")
        return " " if token.isspace() else {"&&": " and ", "||": " or "}.get(token, token)

    def parse(self) -> Expression:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                body = ast.parse(self.source, mode="eval").body
        except (RecursionError, MemoryError):
            self._too_deep()
        except (SyntaxError, ValueError) as error:
            if "too many nested" in str(error):
                self._too_deep()
            hint = "Check the brackets and operators; an odd branch name goes in backticks."
            if re.search(r"(?<![=!<>])(?<!where)(?<!by)=(?!=)", self.source):
                hint = "Compare with ==, not =."
            elif "::" in self.source:
                hint = "Write abs(x) or sqrt(x), without TMath:: or std::."
            self._refuse(f"it is malformed. {hint}")
        node = self._convert(body, 0)
        return Expression(node.op, node.args, node.value, self.text)

    def _convert(self, node: ast.expr, depth: int) -> Expression:
        if depth > limits.EXPRESSION_DEPTH:
            self._too_deep()

        def build(op: str, *operands: ast.expr, value: Any = None) -> Expression:
            return Expression(op, tuple(self._convert(operand, depth + 1) for operand in operands), value)

        match node:
            case ast.Constant(value=bool() | int() | float() as number):
                if isinstance(number, int) and number >= 2**63:
                    self._refuse("an integer is too large. Write it as a float, such as 1e30.")
                return Expression("number", value=number)
            case ast.Name(id=name) if name in _CONSTANTS:
                return Expression("number", value=_CONSTANTS[name])
            case ast.Name() | ast.Attribute():
                return Expression("name", value=self._dotted(node))
            case ast.UnaryOp(op=ast.UAdd()):
                return self._convert(node.operand, depth + 1)
            case ast.UnaryOp():
                return build("not" if node.col_offset in self.bangs else _OPERATORS[type(node.op)], node.operand)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return build(_OPERATORS[type(node.op)], node.left, node.right)
            case ast.BoolOp():
                if any(type(self._number(operand)) in (int, float) for operand in node.values):
                    self._refuse("a number beside `and` or `or` is always true or false. Write x in [211, 321].")
                return build(_OPERATORS[type(node.op)], *node.values)
            case ast.IfExp():
                return build("where", node.test, node.body, node.orelse)
            case ast.Subscript():
                return build("index", node.value, value=self._integer(node.slice, "an index"))
            case ast.Compare():
                operands = [node.left, *node.comparators]
                for operand in operands:
                    self._check_precedence(operand)
                links = []
                for left, op, right in zip(operands, node.ops, node.comparators, strict=False):
                    if isinstance(op, ast.In | ast.NotIn):
                        listed = self._numbers(right)
                        member = build("in", *self._looked_up(left, listed), value=listed)
                        links.append(member if isinstance(op, ast.In) else Expression("not", (member,)))
                    else:
                        links.append(build(_OPERATORS[type(op)], left, right))
                return links[0] if len(links) == 1 else Expression("and", tuple(links))
            case ast.Call(func=ast.Name(id=name)) if not self.points and _is_over_an_event(name, node):
                return self._over_an_event(name, node, depth)
            case ast.Call(func=ast.Name(id="position")) if not self.points:
                if len(node.args) != 1 or node.keywords:
                    self._refuse("position takes one branch of the list that it numbers, as in position(trk_pt).")
                return build("position", *node.args)
            case ast.Call(func=ast.Name() | ast.Attribute(), keywords=[]):
                name = self._dotted(node.func)
                if self.points and name in OVER_AN_AXIS and node.args and self._number(node.args[0]) is None:
                    return build(name, *node.args)
                if self.points and len(node.args) == 1 and (name not in FUNCTIONS or self._is_order(node.args[0])):
                    return Expression("point", value=(name, self._integer(node.args[0], "an order")))
                self._check_call(name, len(node.args))
                if name in ("abs", "fabs") and isinstance(node.args[0], ast.Compare):
                    self._refuse("abs of a comparison changes nothing. Write abs(x) < 1.")
                return build(name, *node.args)
            case ast.Tuple():
                self._refuse("it holds a comma. Join cuts with `and`, and write decimals with a point.")
        self._refuse("only numbers, names, arithmetic, comparisons, and/or/not, indexing and functions are allowed.")

    def _over_an_event(self, name: str, call: ast.Call, depth: int) -> Expression:
        named = {own.arg: own.value for own in call.keywords}
        cut = named.pop("where", None)
        operands = [*call.args, *([named.pop("by")] if name == "leading" and "by" in named else [])]
        if named or len(operands) != 1 + (name == "leading"):
            first = {"leading": "phi, pt", "count": "pt > 1"}.get(name, "pt")
            self._refuse(f"over an event, write as in {name}({first}) or {name}({first}, where=abs(eta) < 1).")
        args = tuple(self._convert(operand, depth + 1) for operand in operands)
        where = Expression("number", value=True) if cut is None else self._convert(cut, depth + 1)
        if name in WITH_WHERE:
            return Expression(WITH_WHERE[name], (*args, where))
        return Expression(name, args if cut is None else (Expression("where", (where, *args, _ZERO)),))

    def _dotted(self, node: ast.expr) -> str:
        parts = []
        while isinstance(node, ast.Attribute):
            parts.append(node.attr)
            node = node.value
        if not isinstance(node, ast.Name) or any(part.startswith("__") for part in parts):
            self._refuse("a dot may only join the parts of a branch name. Put an odd name in backticks.")
        parts.append(node.id)
        return ".".join(self._unquoted(part) for part in reversed(parts))

    def _unquoted(self, part: str) -> str:
        number = part.removeprefix(_QUOTED)
        return self.quoted[int(number)] if number.isdigit() and int(number) < len(self.quoted) else part

    def _check_call(self, name: str, given: int) -> None:
        if name == "file":
            self._refuse(_FILE)
        if name in OVER_AN_AXIS:
            self._refuse(f"there is no function '{name}' but that of `derived`, which takes a result: {name}(B2_deta).")
        if name not in FUNCTIONS:
            known = [*FUNCTIONS, *(OVER_AN_AXIS if self.points else (*_OVER_AN_EVENT, "position"))]
            self._refuse(f"there is no function '{name}'. {nearest(name, known)}")
        if given != (expected := FUNCTIONS[name][1]):
            self._refuse(f"{name} takes {expected} argument(s), not {given}.")

    def _check_precedence(self, operand: ast.expr) -> None:
        before, after = self.source[: operand.col_offset].rstrip(), self.source[operand.end_col_offset :].lstrip()
        if before.endswith("(") and after.startswith(")"):
            return
        if isinstance(operand, ast.BinOp) and isinstance(operand.op, ast.BitAnd | ast.BitOr):
            self._refuse(
                "& or | beside a comparison binds differently in ROOT and Python. "
                "Join cuts with `and` or `or`, and write a bit test as (flags & 4) != 0."
            )
        if isinstance(operand, ast.UnaryOp) and isinstance(operand.op, ast.Invert):
            self._refuse("! or ~ beside a comparison negates only one side of it. Write not (x > 1).")

    def _number(self, node: ast.expr) -> float | None:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 2**63:
                return number
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=ast.Constant(value=int() | float() as number)):
                return -number if isinstance(node.op, ast.USub) else number
        return None

    def _is_order(self, node: ast.expr) -> bool:
        return type(self._number(node)) is int

    def _integer(self, node: ast.expr, what: str) -> int:
        number = self._number(node)
        if not isinstance(number, int):
            self._refuse(f"{what} must be a whole number, written out.")
        return number

    def _looked_up(self, node: ast.expr, listed: tuple[float, ...] | NumberList) -> list[ast.expr]:
        values = node.elts if isinstance(node, ast.Tuple) else [node]
        if len(values) != 1 + isinstance(listed, BlockList):
            self._refuse(
                'a golden JSON takes a pair, as in (run, lumi) in file("golden.json"), and any other list one value.'
            )
        return values

    def _numbers(self, node: ast.expr) -> tuple[float, ...] | NumberList:
        match node:
            case ast.Name(id=name) if name.startswith(_LIST):
                if name.removeprefix(_LIST) not in KNOWN:
                    self._refuse("the config has no such entry under lists. Remove stored=..., to read the file again.")
                return KNOWN[name.removeprefix(_LIST)]
            case ast.Call(func=ast.Name(id="file")):
                self._refuse(_FILE)
        items = node.elts if isinstance(node, ast.List | ast.Tuple | ast.Set) else []
        numbers = tuple(number for item in items if (number := self._number(item)) is not None)
        if not items or len(numbers) != len(items):
            self._refuse('`in` takes a list of numbers, as in abs(pdg) in [211, 321], or file("runs.txt").')
        return numbers
