"""Windows and species of plain jagged arrays, by the same rules as in a config."""

import math
import numbers
from typing import Any

import awkward as ak
import numpy as np

from hepcorr.errors import ConfigError, DataError, nearest
from hepcorr.legs.scan import edge
from hepcorr.read.dask_arrays import also_on_dask
from hepcorr.reduce.jagged import arguments
from hepcorr.select import species
from hepcorr.select.particle_arrays import lacks_light_masses

_COORDINATES = {"x", "y", "z", "t", "px", "py", "pz", "rho", "pt", "phi", "theta", "eta"}
_COORDINATES |= {"tau", "mass", "M", "m", "energy", "E", "e"}


@also_on_dask
def in_window(particles: ak.Array, low: float, high: float, *, along: str | None = None) -> ak.Array:
    """A mask of the particles with low ≤ x < high.

    `particles` is the numbers x themselves, or records or `vector` momenta. For the last two, x is what `along`
    names, by default "eta". As in a config, "y" of a momentum is its rapidity.

    The comparison is in float64, and the edges are rounded to 12 decimals, as those of a scan are. So 0.1 + 0.2
    is the same edge as 0.3:

    >>> in_window(ak.Array([[0.2, 0.3, 0.5], []]), 0.1 + 0.2, 0.5).tolist()
    [[False, True, False], []]
    """
    if not (isinstance(low, numbers.Real) and isinstance(high, numbers.Real) and float(low) <= float(high)):
        raise ConfigError(f"in_window: low and high must be two numbers in rising order, not {low!r} and {high!r}.")
    array = arguments.as_array("in_window: particles", particles)
    if array.fields:
        array = _coordinate(array, along or "eta")
    elif along is not None:
        raise ConfigError(f"in_window: particles has plain numbers, with no '{along}'. Leave out along.")
    x = _real("in_window: particles", array)
    return (edge(float(low)) <= x) & (x < edge(float(high)))


def _coordinate(records: ak.Array, along: str) -> ak.Array:
    import vector

    if isinstance(records, vector.Vector) and ("rapidity" if along == "y" else along) not in records.fields:
        # vector computes in the type that is stored, and has py under the name y. Other fields are left unread.
        for field in _COORDINATES.intersection(records.fields):
            records = ak.with_field(records, ak.values_astype(ak.materialize(records[field]), np.float64), field)
        if along == "y" and lacks_light_masses(records):
            known = pdg_property(records.pdgId, "mass", unknown=0)
            records = ak.with_field(records, ak.where(records.mass == 0, known, records.mass), "mass")
        found = getattr(records, "rapidity" if along == "y" else along, None)
        if isinstance(found, ak.Array):
            return found
        raise DataError(f"in_window: these vectors, of type {records.type}, have no '{along}'.")
    if along == "y" and "rapidity" in records.fields:
        return records["rapidity"]
    if along == "y" and ("x" in records.fields or ("px" in records.fields and "py" not in records.fields)):
        raise DataError(
            "in_window: these records have y beside x or px, so y may be py and not the rapidity. "
            "Make momenta with vector.zip, or pass the field y itself."
        )
    if along not in records.fields:
        raise DataError(
            f"in_window: particles has no field '{along}'. {nearest(along, records.fields)} "
            "To have it computed, make momenta with vector.zip."
        )
    return records[along]


def _real(name: str, values: Any) -> ak.Array:
    array = arguments.without_none(name, arguments.as_numbers(name, values))
    if "complex" in str(array.type):
        raise DataError(f"{name} must be real, but its type is {array.type}.")
    return array


@also_on_dask
def pdg_property(pdg: ak.Array, name: str, *, unknown: float | None = None) -> ak.Array:
    """A property of each particle's species, from its PDG code.

    `name` is "charge", "mass" (in GeV), "baryon", "strangeness", "charm", "bottom" or "isospin3". A code that is
    not that of a hadron, nucleus, lepton or boson is an error, unless `unknown` gives a value for it.

    >>> pdg_property(ak.Array([[211, -2212], [3312]]), "baryon").tolist()
    [[0.0, -1.0], [1.0]]
    """
    if name not in species.PROPERTIES:
        raise ConfigError(f"pdg_property: there is no property {name!r}. {nearest(str(name), species.PROPERTIES)}")

    def of_codes(layout: Any, **_: Any) -> Any:
        if not layout.is_numpy:
            return None
        values = species.compute(name, layout.data)
        missing = np.isnan(values)
        if unknown is None and missing.any():
            raise DataError(
                f"pdg_property: the {name} of PDG code {layout.data[missing][0]:.12g} is unknown. "
                "Cut such particles away, or give a value for them with unknown=."
            )
        return ak.contents.NumpyArray(np.where(missing, math.nan if unknown is None else unknown, values))

    # Packed, or particles that were cut away would still be looked up.
    return ak.transform(of_codes, ak.to_packed(_real("pdg_property: pdg", pdg)))
