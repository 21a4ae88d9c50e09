"""One flipped bit in an RNTuple that ROOT wrote."""

from contextlib import suppress

import numpy as np
import pytest
import uproot

from hepcorr.errors import DamagedFileError
from tests.read.samples import DATA, chunks, lists

PATH = DATA / "char_rntuple.root"


def test_any_bit_of_a_page_or_of_the_list_of_pages(tmp_path):
    with uproot.open(PATH) as file:
        ntuple = file[file.keys()[0]]
        names = ntuple.keys()
        pages = [page.locator for cluster in ntuple.page_link_list for column in cluster for page in column.pages]
        of_pages = [group.page_list_link.locator for group in ntuple.footer.cluster_group_records]
        depths = {name: array.ndim for name, array in ntuple.arrays(how=dict).items()}
    section = {
        part: {name: name for name in names if depths[name] == depth}
        for depth, part in enumerate(["events", "particles"], 1)
    }
    rng, sound = np.random.default_rng(1), chunks(section, PATH)

    def flipped(place):
        content = bytearray(PATH.read_bytes())
        content[place.offset + rng.integers(place.num_bytes)] ^= 1 << int(rng.integers(8))
        (path := tmp_path / f"{rng.integers(10**9)}.root").write_bytes(content)
        return path

    for place in 2 * pages:
        with pytest.raises(DamagedFileError, match="fails its checksum"):
            chunks(section, flipped(place))
    for place in 20 * of_pages:
        # This checksum is of the unpacked bytes, which some bits of the packed ones do not change.
        with suppress(DamagedFileError):
            pieces = chunks(section, flipped(place))
            assert all(lists(pieces, name) == lists(sound, name) for name in names)
