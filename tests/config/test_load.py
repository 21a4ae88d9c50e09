import re

import numpy as np
import pytest

import hepcorr
from hepcorr.config.compare import differences
from hepcorr.config.load import load_config
from hepcorr.config.text import read_yaml, write_yaml
from tests import samples

TEXT = """\
version: 1
input:
  files: [data/*.root]
  particles: {pt: trk_pt, y: trk_y, charge: trk_charge}
select:
  particles: pt > 0.001  # GeV, η
observables:
  B:
    kind: balance
    orders: [2, 4]
    signs: -+
    scan: {gaps: [0, 0.001], width: 10, along: y}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, *settings):
        (tmp_path / "a.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(tmp_path / "a.yaml", settings)

    return load


@pytest.mark.parametrize(
    "variant",
    [
        "\ufeff" + TEXT,
        TEXT.replace("\n", "\r\n"),
        TEXT.encode("utf-16"),
        TEXT.replace("0.001", "1e-3"),
        TEXT.replace("width: 10", "width: 010"),
        TEXT.replace("-+", "'-+'"),
        TEXT.replace("[data/*.root]", "data/*.root"),
        f"---\n{TEXT}derived:\nweights:\n",
        TEXT.replace("    kind: balance", "    <<: {kind: balance, signs: mean}"),
    ],
    ids=["BOM", "CRLF", "UTF-16", "exponent", "leading zero", "quoted", "one file", "empty sections", "merge key"],
)
def test_ordinary_variants_mean_the_same(load, variant):
    assert load(variant) == load(TEXT)


def test_files_are_relative_to_the_config(load, tmp_path):
    assert load(TEXT).input.files == [str(tmp_path / "data" / "*.root")]


def test_a_written_config_reads_back_the_same(load):
    config = load_config(samples.config(samples.EVERY_KIND, define={"no": "1e-3", "flag": "!charge"}))
    assert not differences(load(write_yaml(config.as_dict())), config)


def test_a_dict_may_hold_arrays_and_is_left_alone():
    given = samples.config({"B": {"kind": "balance", "orders": (2,), "scan": {"widths": np.arange(1, 3)}}})
    assert load_config(given, ["observables.B.orders=4"]).observables["B"].scan.widths == [1, 2]
    assert given["observables"]["B"]["orders"] == (2,)


def test_settings(load):
    config = load(TEXT, "errors.subsamples=8", "observables.B.orders.1=6", "select.particles=charge in [1, -1]")
    assert (config.errors.subsamples, config.observables["B"].orders) == (8, [2, 6])
    assert str(config.select.particles) == "charge in [1, -1]"
    assert str(load_config(config, ["input.particles.pt=2 * p"]).input.particles[0]["pt"]) == "2 * p"
    assert load(TEXT, "observables.B.scan=null").observables["B"].scan is None
    for setting, message in {"errors": "KEY=VALUE", "version.x=1": "has no entry", "eror.by=x": "'errors'"}.items():
        with pytest.raises(hepcorr.ConfigError, match=message):
            load(TEXT, setting)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("orders:", "order:", "observables.B: unknown key 'order'. Did you mean 'orders'?"),
        ("kind: balance", "kind: ballance", "Did you mean 'balance'?"),
        ("[2, 4]", "[2, 3]", "odd order 3"),
        ("[2, 4]", "[2, four]", "observables.B.orders.1: it should be a valid integer"),
        ("signs: -+", "signs: -+\n    signs: +-", "line 12: duplicate key 'signs'"),
        ("pt > 0.001", "! good", "line 6: YAML reads a leading ! as a tag"),
        ("pt > 0.001", "!!python/name:os.getcwd", "as a tag"),
        ("pt > 0.001", "pt ^ 2", "select.particles: Cannot use the expression 'pt ^ 2'"),
        ("pt: trk_pt,", "pt: hypot(px, py),", "a comma ends an expression"),
        ("  B:", "  B 2:", "'B 2'"),
        ("    kind", "\tkind", "not tabs"),
        ("version: 1\n", "", "the key version is missing"),
        ("version: 1", "version: 2", "reads configs of version 1"),
        (", width: 10", "", "needs either width or edge"),
        ("[0, 0.001]", "[1, 0]", "rising order"),
        ("width: 10", "width: 1, slide: {within: [-1, 1], step: 1}", "gap 0.001 fit nowhere"),
        ("select:", "classes: {by: c, edges: [0, 15], step: 10}\nselect:", "edge 15.0 is not a whole number of steps"),
        ("select:", "derived: {r: B(6) / B(2)}\nselect:", "derived.r: B has no order 6. Use B(2), B(4)."),
        ("select:", "derived: {B: B(2)}\nselect:", "two results would be named 'B'"),
        ("select:", "x: &a [*a]\nselect:", "Check its aliases"),
        ("select:", "x: " + "[" * 5000 + "\nselect:", "nested more than 30"),
    ],
    ids=lambda value: value[:16],
)
def test_mistakes_are_named(load, old, new, message):
    with pytest.raises(hepcorr.ConfigError, match=re.escape(message)) as caught:
        load(TEXT.replace(old, new))
    assert "a.yaml" in str(caught.value)


def test_a_file_that_is_too_large_is_refused(load, monkeypatch):
    monkeypatch.setattr("hepcorr.limits.CONFIG_BYTES", 1000)
    with pytest.raises(hepcorr.ConfigError, match=r"a\.yaml is over the limit"):
        load("#" * 1000 + "\n" + TEXT)


def test_a_long_text_is_read_as_a_short_one(load):
    padding, odd = "#" * 60_000 + "\n", ["1", 1, "", None, "y", "1e-3", 1e-3, "true", "φ 🙂", "a: b", "x " * 99]
    assert not differences(load(padding + TEXT), load(TEXT))
    for values in odd, [*odd, "\udcff"], list(range(120_000)):
        assert read_yaml(padding + write_yaml({"key": values}), "") == {"key": values}
    with pytest.raises(hepcorr.ConfigError, match="not tabs"):
        load(padding + TEXT.replace("    kind", "\tkind"))
