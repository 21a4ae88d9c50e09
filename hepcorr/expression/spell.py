"""From an `Expression` back to text, also for a mere part of one."""

from hepcorr.expression.lists import NumberList
from hepcorr.expression.tree import WITH_WHERE, Expression

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=", "in")
_ARITHMETIC = ("+", "-", "*", "/", "//", "%", "**", "&", "|", "<<", ">>")
_PREFIXES = {"not": "not ", "neg": "-", "~": "~"}
_FUNCTION_OF = {op: name for name, op in WITH_WHERE.items()}
_LISTED = 12


def is_chain(node: Expression) -> bool:
    """Whether it is such as 0.2 < pt < 2, which is parsed as two comparisons."""
    if node.op != "and" or len(node.args) != 2 or any(arg.op not in COMPARISONS[:-1] for arg in node.args):
        return False
    return node.args[0].args[1] == node.args[1].args[0] and bool(node.args[0].args[1].names)


def spelled(node: Expression) -> str:
    """The same for all ways to write it. A long list is cut short.

    >>> from hepcorr.expression import parse
    >>> spelled(parse("!(a||b) && .2<pt<2. && abs(x[0]-1)*2 in [1,2]"))
    'not (a or b) and 0.2 < pt < 2 and (abs(x[0] - 1) * 2) in [1, 2]'
    """
    op, args = node.op, node.args
    if op in ("name", "number"):
        return str(node.value) if op == "name" else _number(node.value)
    if op == "index":
        return f"{_operand(args[0])}[{node.value}]"
    if isinstance(node.value, NumberList):
        looked_up = _operand(args[0]) if len(args) == 1 else f"({', '.join(map(spelled, args))})"
        return f"{looked_up} in {node.value.description}"
    if op == "in":
        listed = ", ".join(map(_number, node.value[:_LISTED])) + ", ..." * (len(node.value) > _LISTED)
        return f"{_operand(args[0])} in [{listed}]"
    if op in _PREFIXES:
        return _PREFIXES[op] + _operand(args[0])
    if is_chain(node):
        return f"{spelled(args[0])} {args[1].op} {_operand(args[1].args[1])}"
    if op in ("and", "or"):
        return f" {op} ".join(
            _operand(arg) if arg.op in ("and", "or") and not is_chain(arg) else spelled(arg) for arg in args
        )
    if op in (*COMPARISONS, *_ARITHMETIC):
        return f" {op} ".join(map(_operand, args))
    if op in _FUNCTION_OF:
        where = "" if args[-1] == Expression("number", value=True) else f", where={spelled(args[-1])}"
        return f"{_FUNCTION_OF[op]}({', '.join(map(spelled, args[:-1]))}{where})"
    return f"{op}({', '.join(map(spelled, args))})"


def _number(value: float) -> str:
    return str(int(value) if abs(value) < 2**63 and value == int(value) else value)


def _operand(node: Expression) -> str:
    return f"({spelled(node)})" if node.op in (*COMPARISONS, *_ARITHMETIC, "and", "or", "not") else spelled(node)
