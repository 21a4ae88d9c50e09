"""Trees that ROOT wrote with kGenerateOffsetMap. data/offset_map.C has their values."""

import pytest

from hepcorr.errors import InputError
from tests.read.samples import DATA, chunks, entry_by_entry, lists

PATH = DATA / "offset_map.root"
VALUES = [[entry + place / 8 for place in range(entry % 7)] for entry in range(100)]


@pytest.mark.parametrize("read", [chunks, entry_by_entry])
def test_the_counter_gives_the_lengths(read):
    pieces = read({"tree": "t", "particles": {"pt": "pt", "pz": "p[2]", "eta": "v"}, "events": {"vz": "vz"}}, PATH)
    assert lists(pieces, "pt") == lists(pieces, "pz") == lists(pieces, "eta") == VALUES
    assert lists(pieces, "vz") == list(range(100))


def test_baskets_inside_the_tree_are_refused_and_are_no_damage():
    with pytest.raises(InputError, match="'pt' was written with ROOT's kGenerateOffsetMap") as caught:
        chunks({"tree": "unflushed", "particles": {"pt": "pt"}}, PATH)
    assert caught.type is InputError
