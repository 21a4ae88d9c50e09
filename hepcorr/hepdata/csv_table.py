"""A published table as CSV, from HEPData or typed into a spreadsheet. Its columns go by their names."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from hepcorr.config import spreadsheet
from hepcorr.config.spreadsheet import POWER_OF_TEN, Notation, Row, Table, is_number, is_value, to_our_unit, unit_in
from hepcorr.hepdata.published import MISSING, Block, Cell, Column, bin_cell, measured_cell, number
from hepcorr.hepdata.quantities import bare, kinds

_ABOUT_THE_TABLE = re.compile(r"#:? *(table_doi|name|description|data_file|data_license|keyword [^:]*):")
_DESCRIPTION = re.compile(r'^"?#: description:.*?(?=^"?#: data_file:)', re.MULTILINE | re.DOTALL)
_ERROR = re.compile(
    r"(?<![a-z])(stat(s|istic\w*)?|sys(t|tematic\w*)?|(stat|syst?|[xy])?(err(or)?s?|unc(ert\w*)?))(?![a-z])"
    r"|^(tot(al)?|±|\+/?-)$"
)
_SIDES = r"(?:(low(?:er)?|lo|min|down|dn|minus|-)|high|hi|max|up(?:per)?|plus|\+)"
_SIDE = re.compile(rf"(.*?)[\s_.]*{_SIDES}", re.IGNORECASE)
_AXES = ("x", "gap", "width", "order", "class", "eventclass", "phi")


@dataclass(eq=False)
class _Quantity:
    """A column, or a pair of them for its lower and its upper side, or all three."""

    name: str
    unit: str
    centre: list[str] = field(default_factory=list)
    low: list[str] = field(default_factory=list)
    high: list[str] = field(default_factory=list)
    is_signed: bool = False
    """Whether its sides are called + and -, as HEPData's errors are."""
    errors: list["_Quantity"] = field(default_factory=list)

    @property
    def title(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name

    @property
    def is_text(self) -> bool:
        cells = [cell for cell in self.centre if cell.lower() not in MISSING]
        return bool(cells) and not any(map(is_number, cells))

    @property
    def is_named_as_axis(self) -> bool:
        return bool(kinds([self.name])) or bare(self.name) in _AXES

    @property
    def is_axis(self) -> bool:
        return bool(self.low) or self.is_named_as_axis

    @property
    def bins(self) -> list[Cell]:
        blank = [""] * len(self.centre or self.low)
        return list(map(bin_cell, self.centre or blank, self.low or blank, self.high or blank))


def blocks_in_csv(text: str) -> Iterator[Block]:
    """Lines with # describe the table and give the qualifiers. Then come a header and the rows, for each block."""
    text = "\n".join(spreadsheet.lines_of(text))
    # A description may run over several lines.
    text, is_download = _DESCRIPTION.subn(lambda found: "\n" * found[0].count("\n"), text)
    quote = "'" if re.search(r"^'[^'\n]*','", text, re.MULTILINE) else '"'  # as in HEPData's older files
    rows, separator = spreadsheet.rows_of(text.split("\n"), quote)
    notation = Notation.of((cell for row in rows if not row.is_comment for cell in row.cells), separator)
    for own in _each_block(rows):
        table = spreadsheet.table_in(own, separator, least=1)
        if table.names[0] == "observable" and "value" in table.names:
            raise ValueError("it is from an output of hepcorr. To compare with that, give its folder, or its Result")
        quantities = _quantities(table, notation)
        independent, measured = _as_in_hepdata(quantities) if is_download else _by_their_names(quantities)
        if not measured:
            raise ValueError(f"none of the columns {', '.join(filter(None, table.names))} holds values")
        about = [row.cells for row in own if row.is_comment and not _ABOUT_THE_TABLE.match(row.cells[0])]
        given = {key.lstrip("#: "): list(filter(None, texts)) for key, *texts in about if any(texts)}
        columns = [Column(one.title, one.bins) for one in independent]
        for k, one in sorted(enumerate(measured), key=lambda pair: not pair[1].errors):
            texts = {key: own[k] if len(own) == len(measured) else ",".join(own) for key, own in given.items()}
            qualifiers = {key: _with_points(text, notation) for key, text in texts.items()}
            yield Block(columns, Column(one.title, _measured(one, table), qualifiers))


def _each_block(rows: list[Row]) -> Iterator[list[Row]]:
    """A further one begins with its comments or its header, after an empty line or a comment."""
    start, last = 0, None  # the last row of numbers
    for k, row in enumerate(rows):
        if row.is_comment:
            continue
        has_values = any(is_value(cell) or cell == "-" for cell in row.cells)
        if last is not None and not has_values and row.line > rows[last].line + 1:
            yield rows[start : last + 1]
            start, last = last + 1, None
        elif has_values or last is not None:
            last = k
    if last is not None:
        yield rows[start:]


def _with_points(text: str, notation: Notation) -> str:
    """For a range, or an error in percent."""
    return re.sub(r"(?<=\d),(?=\d)", ".", text) if notation.mark == "," else text


def _cells(table: Table, place: int, notation: Notation) -> list[str]:
    cells = [spreadsheet.as_given(row.cells[place]) for row in table.rows]
    whole = notation.are_whole(filter(is_number, cells))
    for k, (row, cell) in enumerate(zip(table.rows, cells, strict=True)):
        try:
            cells[k] = notation.plain(cell, whole) if is_number(cell) else _with_points(cell, notation)
        except ValueError as error:
            raise ValueError(f"line {row.line}, column '{table.names[place]}': {error}") from None
    return cells


def _quantities(table: Table, notation: Notation) -> list[_Quantity]:
    if bad := next((row for row in table.rows if len(row.cells) != len(table.names)), None):
        raise ValueError(f"line {bad.line} has {len(bad.cells)} cells, and its header {len(table.names)}")
    found: list[_Quantity] = []
    for place, (title, unit) in enumerate(zip(table.names, table.units, strict=True)):
        cells = _cells(table, place, notation)
        if not title and (
            all(map(str.isdigit, cells)) if place == 0 else not any(cells)
        ):  # row names, or a spreadsheet's padding
            continue
        # HEPData has the unit in the middle of "PT [GEV] LOW".
        parts = re.fullmatch(r"(.*?)\s+\[([^]]*)\](\s+\S+)?", title := spreadsheet.as_given(title))
        name = parts[1] + (parts[3] or "") if parts else title or f"column {place + 1}"
        found.append(_Quantity(name, parts[2] if parts else unit, cells))
    for low in list(found):
        if (lower := _SIDE.fullmatch(low.name)) and lower[2]:
            stem = lower[1].lower()
            sides = ((own, _SIDE.fullmatch(own.name)) for own in found)
            if high := next((own for own, side in sides if side and not side[2] and side[1].lower() == stem), None):
                _join(found, low, high, lower[1], is_signed=lower[2] == "-")
    return found


def _join(found: list[_Quantity], low: _Quantity, high: _Quantity, name: str, is_signed: bool) -> None:
    """Puts the two sides in one, with the column of that name if there is one."""
    if is_signed and not (low.name.endswith(" -") or _ERROR.search(name.lower())):
        return  # such as the values of pi+ and pi-
    both = next((own for own in found if own.name == name and not own.low and not is_signed), None)
    if both is None:
        found.insert(found.index(low), both := _Quantity(name or f"{low.name} to {high.name}", low.unit))
    both.low, both.high, both.is_signed = low.centre, high.centre, is_signed
    found[:] = [own for own in found if own is not low and own is not high]


def _as_in_hepdata(quantities: list[_Quantity]) -> tuple[list[_Quantity], list[_Quantity]]:
    """The independent variables, and the one after them with its errors. Any of these may have any name."""
    variables = [own for own in quantities if not own.is_signed]
    errors = quantities[len(variables) :]
    # A download may have been edited.
    if not all(own.is_signed for own in errors) or not variables or (not errors and _is_error(variables[-1])):
        return _by_their_names(quantities)
    variables[-1].errors = errors
    return variables[:-1], variables[-1:]


def _by_their_names(quantities: list[_Quantity]) -> tuple[list[_Quantity], list[_Quantity]]:
    variables = _with_their_errors(quantities)
    _refuse_sides_of_a_value(variables)
    independent = _independent(variables)
    return independent, [own for own in variables if own not in independent]


def _refuse_sides_of_a_value(variables: list[_Quantity]) -> None:
    """Where an axis tells all rows apart, a further low and high that follow a value need not be the edges of bins."""
    if not any(own.is_named_as_axis and len(set(own.bins)) == len(own.bins) for own in variables):
        return
    for before, own in zip([None, *variables], variables, strict=False):
        follows_a_value = own.centre or (before and not before.is_axis)
        if len(set(own.low)) > 1 and follows_a_value and not own.is_named_as_axis:
            raise ValueError(
                f"the two sides of '{own.name}' may be errors, bounds or the edges of bins. Remove them, or give the "
                "lengths of the error bars as 'err low' and 'err high'"
            )


def _is_error(own: _Quantity) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", own.name).lower()
    is_words = own.is_text and not any(cell.endswith("%") for cell in own.centre)
    return own.is_signed or (not is_words and bool(_ERROR.search(words)))


def _with_their_errors(quantities: list[_Quantity]) -> list[_Quantity]:
    """The variables. An error belongs to the one that it names, or else to the one before it."""
    as_in_root = {f"e{own.name}" for own in quantities}
    variables = [own for own in quantities if not _is_error(own) and own.name not in as_in_root]
    values = [own for own in variables if not own.is_axis and not own.is_text]
    before: _Quantity | None = None
    unowned = []
    for own in quantities:
        if own in variables:
            before = own if own.centre and not own.is_text else before
            continue
        its_own = r"(e|.*[\s_(])?{}([\s_)].*|[eE]rr.*)?"
        named = [one for one in variables if re.fullmatch(its_own.format(re.escape(one.name)), own.name)]
        if owner := max(named, key=lambda one: len(one.name), default=before if before in values else None):
            owner.errors.append(own)
        else:
            unowned.append((own, before))
    # After an x, it is the error of that x only if the value has its own.
    lone = values[0] if len(values) == 1 and not values[0].errors else None
    for own, before in unowned:
        if (owner := lone or before) is None:
            raise ValueError(f"it is not clear what '{own.name}' is the error of. Put it after that column")
        owner.errors.append(own)
    return variables


def _independent(variables: list[_Quantity]) -> list[_Quantity]:
    """Those that say where a row is. Each of the others may be the value, which is then chosen by its name."""
    last = max((k for k, own in enumerate(variables) if not own.is_text), default=len(variables) - 1)
    found = [own for k, own in enumerate(variables) if own.low or (own.is_text and k < last)]
    others = [own for own in variables if own not in found and not own.errors]
    for own in sorted(others, key=lambda own: (not own.is_axis, own.is_text)):
        places = list(zip(*(one.centre or one.low for one in found), strict=True))
        is_needed = not found or len(set(places)) < len(places)
        if own.is_axis:
            is_needed |= len(set(own.centre)) == 1
        elif not any(one.errors for one in variables):
            # Only an axis of a grid, in which values repeat, can then be told from a value.
            is_needed &= len(set(own.centre)) < len(own.centre)
        if is_needed and len(found) < len(variables) - 1:
            found.append(own)
    return [own for own in variables if own in found]


def _shifts(error: _Quantity, of: _Quantity) -> list[tuple[str, str, str]]:
    """For each row, the label and the shifts up and down."""
    ups, downs = error.high or error.centre, error.low or error.centre
    # Where none has a minus sign, they are the lengths of the bars.
    if not any(cell.startswith("-") and cell != "-" for cell in (*ups, *downs)):
        downs = [f"-{cell}" if number(cell.removesuffix("%")) > 0 else cell for cell in downs]
    unit, its_unit = (own.unit or unit_in(own.name) for own in (error, of))
    is_relative = re.search(r"(?<![a-z])(rel|frac)(ative|tional)?(?![a-z])", error.name.lower())
    is_scaled = POWER_OF_TEN.search(error.title) or (is_relative and any(map(is_number, ups)))
    if unit.lower() in ("%", "pct") and its_unit.lower() not in ("%", "pct"):
        ups, downs = ([f"{cell}%" if is_number(cell) else cell for cell in side] for side in (ups, downs))
    elif (unit and to_our_unit(unit) != to_our_unit(its_unit)) or (is_scaled and not error.is_signed):
        raise ValueError(f"'{error.title}' has another unit than '{of.title}'. Give both in one, or the error in [%]")
    return [(error.name.replace("_", " "), up, down) for up, down in zip(ups, downs, strict=True)]


def _measured(value: _Quantity, table: Table) -> list[Cell]:
    # Two sides that were not paired must not add in quadrature. R and pandas put .1 after a name that they saw before.
    aside = rf"(?<![a-z]){_SIDES}(?![a-z])|{_SIDES}$|\.\d$|[\W_]"
    labels = [own.name if own.low else re.sub(aside, "", own.name.lower()) for own in value.errors]
    if len(set(labels)) < len(labels):
        names = ", ".join(own.name for own in value.errors)
        raise ValueError(f"'{value.name}' would have one error twice ({names}). Name them as in 'B stat +', 'B stat -'")
    shifts, cells = [_shifts(error, value) for error in value.errors], []
    for k, (row, text) in enumerate(zip(table.rows, value.centre, strict=True)):
        try:
            cells.append(measured_cell(text, [own[k] for own in shifts]))
        except ValueError as error:
            raise ValueError(f"{error}, in line {row.line}") from None
    return cells
