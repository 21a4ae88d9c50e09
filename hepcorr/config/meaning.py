"""What some sections of a config come to, with the columns that they use. Two configs can be compared by that."""

from collections.abc import Collection, Iterator
from typing import Any

from pydantic import BaseModel

from hepcorr.config.input import SELECT
from hepcorr.config.model import Config
from hepcorr.expression import Expression, parse
from hepcorr.expression.tree import REDUCTIONS

WEIGHT = parse("weight")
# A column that is neither stored nor defined, such as y or charge, is made from some of these.
_MAKING_OTHERS = ("pt", "eta", "phi", "px", "py", "pz", "p", "energy", "mass", "pdg")


def _plain(part: Any) -> Any:
    if isinstance(part, BaseModel):
        return {key: _plain(getattr(part, key)) for key in type(part).model_fields}
    if isinstance(part, dict):
        return {key: _plain(value) for key, value in part.items()}
    return list(map(_plain, part)) if isinstance(part, list | tuple) else part


def _expressions(plain: Any) -> Iterator[Expression]:
    if isinstance(plain, Expression):
        yield plain
    elif isinstance(plain, dict | list):
        for value in plain.values() if isinstance(plain, dict) else plain:
            yield from _expressions(value)


def event_weight(config: Config, event_columns: Collection[str] | None = None) -> Expression | None:
    """`weights.event`, or else the column `weight` unless it weights the particles. Columns default to `input`'s."""
    if event_columns is None:
        event_columns = config.input.event_columns if config.input else ()
    weights, is_there = config.weights, WEIGHT.value in (*event_columns, *config.define)
    is_taken = weights.particle is not None and WEIGHT in weights.particle.opened(config.define)
    return weights.event or (WEIGHT if is_there and not is_taken else None)


def meaning(config: Config, *parts: Any, also: tuple[str, ...] = ()) -> Any:
    """Equal for two configs if the parts are, and if every column that they use, or that `also` names, is."""
    plain = _plain(parts)
    collections, of_events = (config.input.particles, config.input.events) if config.input else ([], {})
    columns: dict[str, Any] = {}
    waiting = [*also, *(name for expression in _expressions(plain) for name in expression.names)]
    while waiting:
        if (name := waiting.pop()) in columns:
            continue
        stored = [own.get(name) for own in collections]
        columns[name] = config.define.get(name), of_events.get(name), stored
        if name in config.define:
            waiting += config.define[name].names
        elif any(stored):
            columns[SELECT] = [own.get(SELECT) for own in collections]
        elif name not in of_events:
            waiting += _MAKING_OTHERS
            columns["declared species"] = _plain(config.species)
    used = [*_expressions(plain), *(config.define[name] for name in columns if name in config.define)]
    if SELECT not in columns and any(node.op in REDUCTIONS for expression in used for node in expression.walk()):
        # Even count(true), which names no column, depends on which particles there are.
        columns[SELECT] = [(own.get(SELECT), own.get("eta"), own.get("pz")) for own in collections]
    return plain, columns
