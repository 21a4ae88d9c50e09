"""One flipped bit in an RNTuple that ROOT wrote."""

import numpy as np
import pytest
import uproot

from hepcorr.errors import DamagedFileError
from tests.read.samples import DATA, chunks

PATH = DATA / "char_rntuple.root"


def test_any_bit_of_a_page_or_of_the_list_of_pages(tmp_path):
    with uproot.open(PATH) as file:
        ntuple = file[file.keys()[0]]
        names = ntuple.keys()
        pages = [page.locator for cluster in ntuple.page_link_list for column in cluster for page in column.pages]
        lists = [group.page_list_link.locator for group in ntuple.footer.cluster_group_records]
        depths = {name: array.ndim for name, array in ntuple.arrays(how=dict).items()}
    section = {
        part: {name: name for name in names if depths[name] == depth}
        for depth, part in enumerate(["events", "particles"], 1)
    }
    assert chunks(section, PATH)
    rng = np.random.default_rng(1)
    for number, place in enumerate(2 * pages + 4 * lists):
        content = bytearray(PATH.read_bytes())
        content[place.offset + rng.integers(place.num_bytes)] ^= 1 << int(rng.integers(8))
        (path := tmp_path / f"{number}.root").write_bytes(content)
        with pytest.raises(DamagedFileError):
            chunks(section, path)
