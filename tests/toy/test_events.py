import copy
import dataclasses

import awkward as ak
import numpy as np
import pytest
import uproot

from hepcorr.errors import ConfigError, OutputError
from hepcorr.toy import Toy

WINDOW = (0, 1)


def test_every_event_conserves_each_species():
    events = Toy(clusters={2: 1, 6: 1}).events(2000, seed=1)
    assert set(ak.flatten(abs(events.trk_pdg)).tolist()) == {211, 321, 2212}
    assert ak.all(np.sign(events.trk_pdg) == events.trk_charge)
    for pdg in 211, 321, 2212:
        assert ak.all(ak.sum(events.trk_charge[abs(events.trk_pdg) == pdg], axis=1) == 0)


def test_single_particle_distributions():
    events = Toy(clusters={4: 2}, centers=(1, 4), spread=0.5, temperature=0.4).events(50_000, seed=2)
    pt, eta, phi = (ak.flatten(events[f"trk_{name}"]).to_numpy().astype(float) for name in ("pt", "eta", "phi"))
    assert len(pt) / len(events) == pytest.approx(8, rel=0.01)
    assert pt.mean() == pytest.approx(0.8, rel=0.01)
    assert (eta.mean(), eta.var()) == pytest.approx((2.5, 3**2 / 12 + 0.5**2), rel=0.01)
    assert abs(phi).max() < np.pi
    assert phi.var() == pytest.approx(np.pi**2 / 3, rel=0.01)


def test_the_seed_decides_the_events():
    toy = Toy()
    assert ak.array_equal(toy.events(50, seed=3), toy.events(50, seed=3))
    assert not ak.array_equal(toy.events(50, seed=3), toy.events(50, seed=4))
    assert ak.array_equal(Toy(clusters={2: 1, 4: 2}).events(50), Toy(clusters={4: 2, 2: 1}).events(50))


def test_the_file_holds_the_same_events_in_baskets(tmp_path):
    toy = Toy()
    with uproot.open(toy.write(tmp_path / "new" / "toy.root", 30_000, seed=5)) as file:
        tree, events = file["events"], toy.events(30_000, seed=5)
        assert tree.classname == "TTree"
        assert tree["trk_pt"].num_baskets == 3
        assert file.file.compression == uproot.ZLIB(4)
        assert tree["trk_pdg"].compression_ratio > 2
        assert [tree[name].typename for name in ("trk_pt", "trk_charge")] == ["float[]", "int8_t[]"]
        for name in events.fields:
            assert ak.array_equal(tree[name].array(), events[name])
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["toy.root"]


def test_only_the_same_events_get_the_same_uuid(tmp_path):
    def identity(toy, n, seed):
        with uproot.open(toy.write(tmp_path / "toy.root", n, seed=seed)) as file:
            return file.file.uuid

    samples = [(Toy(), 5, 1), (Toy(), 5, 2), (Toy(), 6, 1), (Toy(spread=1), 5, 1)]
    assert len({identity(*sample) for sample in samples * 2}) == len(samples)


@pytest.mark.parametrize(("toy", "n"), [(Toy(), 0), (Toy(clusters={2: 1e-9}), 3)])
def test_samples_with_no_tracks(tmp_path, toy, n):
    assert toy.events(n).trk_pt.tolist() == [[]] * n
    with uproot.open(toy.write(tmp_path / "toy.root", n)) as file:
        assert file["events/trk_pt"].array().tolist() == [[]] * n


def test_a_failed_write_leaves_nothing(tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(OutputError, match="Cannot write"):
        Toy().write(tmp_path / "folder", 5)
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]


def test_a_toy_is_a_value():
    clusters = {2: 3}
    toy = Toy(clusters=clusters)
    clusters[4] = 1
    assert {toy, copy.deepcopy(toy)} == {dataclasses.replace(Toy(), clusters={2: 3})}
    with pytest.raises(dataclasses.FrozenInstanceError):
        toy.spread = 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Toy(clusters={3: 1}), "even size"),
        (lambda: Toy(clusters={"2": 1}), "integer"),
        (lambda: Toy(clusters={2: -1}), r"clusters\[2\]"),
        (lambda: Toy(clusters={2: 0}), "0 tracks"),
        (lambda: Toy(clusters={1000: 10_000}), "at most"),
        (lambda: Toy(clusters=[2, 4]), "Map sizes"),
        (lambda: Toy(spread={2: 0.5}), "each size"),
        (lambda: Toy(spread=0), "spread"),
        (lambda: Toy(centers=(1, -1)), "empty"),
        (lambda: Toy(temperature=float("nan")), "temperature"),
        (lambda: Toy(volume_ratio=0.5), "from 1 to 1000"),
        (lambda: Toy().events(-1), "at least 0"),
        (lambda: Toy().events(1, seed=None), "seed"),
        (lambda: Toy().balance(3, a=WINDOW, b=WINDOW), "even order"),
        (lambda: Toy().balance(2, a=WINDOW, b=WINDOW, norm="moments"), "Did you mean 'moment'"),
        (lambda: Toy().correlator(21, a=WINDOW, b=WINDOW), "from 1 to 20"),
        (lambda: Toy().correlator(2, a=0.8, b=WINDOW), "two numbers"),
        (lambda: Toy().net_charge(2, WINDOW, cent=(0, 200)), "from 0 to 100"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ConfigError, match=message):
        call()
