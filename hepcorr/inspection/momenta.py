"""A collection's momenta. A name such as `eta` or `phi` may stand for a position, so they are held to each other."""

from collections.abc import Iterator

import numpy as np

from hepcorr.arrays import Floats, Mask
from hepcorr.inspection.candidates import Collection
from hepcorr.inspection.first_values import is_marker, is_whole, span
from hepcorr.inspection.inspected_file import Draft, Rows
from hepcorr.inspection.spellings import quoted

_COLUMNS = ("pt", "eta", "phi", "px", "py", "pz", "mass", "energy", "charge")
# A track's momentum may be given at two places, which differ by less than this.
_TOLERANCE = 0.05
# No sample lies mostly beyond these, in η or in radians.
_LIMITS = {"eta": 15, "y": 15, "phi": 7, "theta": 3.2}


def transverse_momentum(columns: dict[str, str], rows: Rows) -> Floats:
    return rows[columns.get("pt") or f"hypot({columns['px']}, {columns['py']})"].astype(np.float64)


def _in_radians(name: str, rows: Rows, draft: Draft) -> str:
    angles = rows[name][np.isfinite(rows[name]) & ~is_marker(rows[name])]
    if not len(angles) or not 20 < np.quantile(np.abs(angles), 0.9) <= 360:
        return name
    draft.warnings.append(f"{name} runs from {span(angles)}, so it is taken to be in degrees.")
    return f"{name} * pi / 180"


def _disagreements(given: dict[str, str], rows: Rows) -> Iterator[tuple[str, Mask]]:
    """For each column that the components give too, the rows in which it is something else."""
    values = {column: rows[text].astype(np.float64) for column, text in given.items()}
    has_components = {"px", "py"} <= given.keys()
    if not has_components and "pt" not in given:
        return
    pt = np.hypot(values["px"], values["py"]) if has_components else np.abs(values["pt"])
    if has_components and "pt" in given:
        yield "pt", np.abs(values["pt"] - pt) > _TOLERANCE * pt
    if has_components and "phi" in given:
        turn = values["phi"] - np.arctan2(values["py"], values["px"])
        yield "phi", (pt > 0) & (np.cos(turn) < np.cos(_TOLERANCE))
    if {"pz", "eta"} <= given.keys():
        eta = np.arcsinh(values["pz"] / np.where(pt > 0, pt, np.nan))
        yield "eta", np.abs(values["eta"] - eta) > _TOLERANCE


def _without_contradictions(given: dict[str, str], rows: Rows, draft: Draft) -> dict[str, str]:
    kept = dict(given)
    for column, differs in _disagreements(given, rows):
        if np.count_nonzero(differs) > 0.1 * len(rows):
            components = ", ".join(given[one] for one in ("px", "py", "pz") if one in given)
            draft.warnings.append(
                f"{kept.pop(column)} contradicts {components} for {np.count_nonzero(differs):,} of {len(rows):,} "
                f"particles. It is left out, and {column} is computed from the momentum."
            )
    return kept


def _completed(given: dict[str, str], rows: Rows, draft: Draft) -> dict[str, str]:
    """From the other forms of a momentum to one that `input` takes."""
    given = dict(given)
    pt = rows[given["pt"]] if "pt" in given else np.zeros(0)
    if np.count_nonzero((pt < 0) & ~is_marker(pt)) > 0.15 * len(rows):
        draft.warnings.append(f"{given['pt']} is often negative, so its sign is taken for the charge.")
        given |= {"charge": f"sign({given['pt']})", "pt": f"abs({given['pt']})"}
    if "theta" in given:
        given.setdefault("eta", f"-log(tan({given['theta']} / 2))")
    if "pt" not in given and {"px", "py"} <= given.keys():
        given["pt"] = f"hypot({given['px']}, {given['py']})"
    if "pt" not in given:
        given["pt"] = f"{given['p']} / cosh({given['eta']})"
    if not given.keys() & {"eta", "pz"} and {"y", "mass"} <= given.keys():
        given["pz"] = f"hypot({given['pt']}, {given['mass']}) * sinh({given['y']})"
    return given


def _check_ranges(given: dict[str, str], columns: dict[str, str], rows: Rows, draft: Draft) -> None:
    used = " ".join(columns.values()).replace("(", " ").replace(")", " ")
    for column, limit in _LIMITS.items():
        if column in given and f" {given[column]} " in f" {used} ":
            values = rows[given[column]]
            values = values[~is_marker(values)]
            if np.count_nonzero(np.abs(values) > limit) > 0.3 * len(values):
                draft.warnings.append(
                    f"{given[column]} runs from {span(values)}, which {column} cannot. Convert it in input.particles."
                )


def momentum_columns(collection: Collection, rows: Rows, draft: Draft) -> dict[str, str]:
    """With `charge`, if that is the sign of pT."""
    given = {column: quoted(name) for column, name in collection.kinematics.items() if name in rows.branches}
    given |= {angle: _in_radians(given[angle], rows, draft) for angle in ("phi", "theta") if angle in given}
    given = _without_contradictions(given, rows, draft)
    whole = given if {"px", "py", "pz"} <= given.keys() else _completed(given, rows, draft)
    columns = {column: whole[column] for column in _COLUMNS if column in whole}
    if "mass" in columns and is_whole(masses := rows[columns["mass"]]) and 0 < masses.max(initial=0) < 100:
        del columns["mass"]  # a count that is called m
    _check_ranges(given, columns, rows, draft)
    return columns
