"""Rivet's reference data: the scatters of YODA 1 and 2, and the binned estimates of YODA 2.

YODA itself has no wheel, and babyyoda reads neither scatters nor estimates with a discrete axis.
"""

import itertools
import json
import math
import re

import yaml

from hepcorr.errors import some_of
from hepcorr.hepdata.published import Block, Cell, Column, Error, bar_and_box, bin_cell, in_quadrature, number

BEGIN = re.compile(r"^(?:# *)?BEGIN YODA_(\S+?)(?:_V\d)?[ \t]+(.*?)\s*$", re.MULTILINE)
_END = re.compile(r"^(?:# *)?END YODA_", re.MULTILINE)
_SCATTER = re.compile(r"SCATTER([2-9])D")
_ESTIMATE = re.compile(r"ESTIMATE([1-9])D|BINNEDESTIMATE<(.*)>")
_ROW = re.compile(r"^[ \t]*[-+]?(?:[\d.]|nan\b|inf\b).*", re.MULTILINE | re.IGNORECASE)


def block_in_yoda(text: str, name: str | None) -> Block:
    """The object with this path, or with this end of a path. The others are not parsed, as there may be thousands."""
    objects = list(BEGIN.finditer(text))
    drawable = [own for own in objects if _SCATTER.fullmatch(own[1]) or _ESTIMATE.fullmatch(own[1])]
    if not drawable:
        types = ", ".join(dict.fromkeys(own[1] for own in objects))
        raise ValueError(
            f"it holds only {types}. Give a file with scatters or binned estimates, as reference files are"
        )
    ending = f"/{(name or '').lstrip('/')}"
    named = [own for own in drawable if name is None or f"/{own[2]}".endswith(ending)]
    if len(named) != 1:
        names = [own[2].rpartition("/")[2] for own in named or drawable]
        names = names if len(set(names)) == len(names) else [own[2] for own in named or drawable]
        problem = f"it has {len(named)} objects" if named else f"it has no scatter or binned estimate '{name}'"
        raise ValueError(
            f'{problem}. Choose one of {some_of(names, 12)}, as in --on "column={names[0]}" or '
            f'plot.published(table, column="{names[0]}")'
        )
    [begin] = named
    end = _END.search(text, begin.end())
    if end is None or BEGIN.search(text, begin.end(), end.start()):
        raise ValueError(f"it is truncated within {begin[2]}. Copy it again")
    head, *rest = re.split(r"^---\s*$", text[begin.end() : end.start()], maxsplit=1, flags=re.MULTILINE)
    body = rest[0] if rest else head  # the oldest files have no such line
    rows = [line.split() for line in _ROW.findall(body)]
    try:
        if scatter := _SCATTER.fullmatch(begin[1]):
            points = _scatter(rows, int(scatter[1]), head)
        else:
            points = _estimate(rows, begin[1], body)
    except (ValueError, IndexError, yaml.YAMLError) as error:
        raise ValueError(f"{begin[2]} is not as YODA writes it ({error}). Copy the file again") from None
    if not points:
        raise ValueError(f"{begin[2]} has no points. Choose another object")
    *places, values = map(list, zip(*points, strict=True))
    # A Rivet analysis has the names of its axes in another file.
    return Block(list(map(Column, "xyzw", places)), Column(name or begin[2].rpartition("/")[2], values))


def _value(text: str, errors: list[Error]) -> Cell:
    bar, box = bar_and_box(errors)
    return Cell(text.lower().replace("-nan", "nan"), number(text), bar=bar, box=box)


def _total(down: str, up: str) -> Error:
    return Error("total", *(0.0 if math.isnan(size) else size for size in (abs(float(up)), -abs(float(down)))))


def _scatter(rows: list[list[str]], dimensions: int, head: str) -> list[list[Cell]]:
    """A row has, for each axis, a value and the lengths of its bars down and up."""
    found = re.search(r"^ErrorBreakdown:(.*?)^(?=\S|\Z)", head, re.MULTILINE | re.DOTALL)
    breakdown = yaml.load(found[1], getattr(yaml, "CBaseLoader", yaml.BaseLoader)) if found else None
    points = []
    for k, row in enumerate(rows):
        *places, (value, down, up) = (row[3 * axis : 3 * axis + 3] for axis in range(dimensions))
        total, given = _total(down, up), breakdown.get(str(k)) if isinstance(breakdown, dict) else None
        parts = [Error(label, number(own["up"]), number(own["dn"])) for label, own in (given or {}).items() if own]
        # In many files the breakdown is numbered by the rows of another table.
        agrees = math.isclose(sum(in_quadrature(parts)), total.plus - total.minus, rel_tol=1e-3)
        points.append([*(_place(*map(float, own)) for own in places), _value(value, parts if agrees else [total])])
    return points


def _place(centre: float, down: float, up: float) -> Cell:
    return bin_cell(centre, *(f"{edge:.7g}" for edge in (centre - down, centre + up) if down or up))


def _estimate(rows: list[list[str]], kind: str, body: str) -> list[list[Cell]]:
    """A row has a bin's value, and the signed shifts down and up of each error. The first axis runs fastest."""
    lists = dict(re.findall(r"^(Edges\(A\d\)|MaskedBins|ErrorLabels): *(\[.*\])", body, re.MULTILINE))
    types = re.findall(r"[A-Z]", kind.partition("<")[2]) or ["D"] * int(kind[-2])
    axes: list[list[Cell | None]] = []
    for k, own in enumerate(types, start=1):
        edges = json.loads(lists.get(f"Edges(A{k})", "[]"), strict=False)
        # None is an overflow. A discrete axis has one, in front.
        bins = [bin_cell("", *ends) for ends in itertools.pairwise(edges)] if own == "D" else map(bin_cell, edges)
        axes.append([None, *bins, *[None] * (own == "D")])
    labels, masked = (json.loads(lists.get(key, "[]"), strict=False) for key in ("ErrorLabels", "MaskedBins"))
    points = []
    for k, (place, (value, *shifts)) in enumerate(zip(itertools.product(*axes[::-1]), rows, strict=True)):
        if None not in place and k not in masked:
            errors = [
                Error(label, float(up), float(down)) if label else _total(down, up)
                for label, down, up in zip(labels, shifts[::2], shifts[1::2], strict=True)
                if up != "---"
            ]
            points.append([*filter(None, place[::-1]), _value(value, errors)])
    return points
