"""Transport models' time steps, written as SMASH's rootoutput.cc and UniGen's urqmd2u.cpp write them."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.config.input import Input
from hepcorr.errors import DataError, InputError
from hepcorr.read import Reading, from_branches
from tests.read.samples import (
    DATA,
    chunks,
    diagnostics,
    entry_by_entry,
    lists,
    with_diagnostic,
    without_diagnostics,
    write,
)

OLD_SMASH = {"preset": "smash", "events": {"select": "impact_b != -1"}}
OLD_UNIGEN = {"preset": "unigen", "particles": {"select": None}, "events": {"select": None}}


def smash(*, collider, steps=(3, 1, 2), ensembles=1, size=lambda event: 3, buffer=500_000):
    """The branches, and the px of each final block."""
    entries, finals, numbers = [], [], iter(range(10**7))
    for event, count in enumerate(steps):
        for step in range(count):
            for ensemble in range(ensembles):
                px, last = [float(next(numbers)) for _ in range(size(event))], step == count - 1
                finals += [px] * last
                for start in range(0, len(px), buffer):
                    part, b = px[start : start + buffer], 2.0 if collider and last else -1.0
                    labels = {"ev": event, "ens": ensemble, "tcounter": step, "npart": len(part), "impact_b": b}
                    entries.append({"px": part, **labels})
    table = ak.Array(entries)
    ones = ak.values_astype(ak.ones_like(table.px), np.int32)
    branches = {name: table[name] for name in table.fields} | dict.fromkeys(["py", "pz", "p0"], table.px)
    return branches | {"pdgcode": 211 * ones, "charge": ones}, finals


def joined(*files):
    return {name: ak.concatenate([branches[name] for branches in files]) for name in files[0]}


@pytest.mark.parametrize("collider", [True, False])
@pytest.mark.parametrize("ensembles", [1, 3])
@pytest.mark.parametrize("steps", [(3, 1, 2), (1, 1), (2,)])
@pytest.mark.parametrize("read", [chunks, entry_by_entry])
def test_smash_gives_each_last_block_also_after_hadd(tmp_path, collider, ensembles, steps, read):
    branches, finals = smash(collider=collider, steps=steps, ensembles=ensembles)
    pieces = without_diagnostics(read("smash", write(tmp_path / "a.root", {"particles": joined(branches, branches)})))
    assert lists(pieces, "px") == 2 * finals
    assert sum(piece.skipped for piece in pieces) == 2 * (len(branches["ev"]) - len(finals))


@pytest.mark.parametrize("collider", [True, False])
@pytest.mark.parametrize("read", [chunks, entry_by_entry])
def test_a_block_spread_over_entries_is_one_event(tmp_path, collider, read):
    branches, finals = smash(collider=collider, size=[20_003, 5, 10_001].__getitem__, buffer=10_000)
    path = write(tmp_path / "a.root", {"particles": branches})
    pieces = with_diagnostic(
        "lost_particles",
        "joined, but SMASH lost one particle",
        read({"preset": "smash", "events": {"n": "count(px >= 0)", "npart": "npart"}}, path),
    )
    assert lists(pieces, "px") == finals
    assert lists(pieces, "n") == lists(pieces, "npart") == [20_003, 5, 10_001]
    assert sum(piece.offsets[-1] + piece.unassigned for piece in pieces) == ak.count(branches["px"])
    with_diagnostic("split_events", "Each is taken for an event", chunks(OLD_SMASH, path))


def test_files_of_one_event_are_not_joined_after_hadd(tmp_path):
    branches, finals = smash(collider=False, steps=[1], size=lambda event: 10_000)
    pieces = without_diagnostics(chunks("smash", write(tmp_path / "a.root", {"particles": joined(branches, branches)})))
    assert lists(pieces, "px") == 2 * finals


def test_initial_conditions_with_an_entry_for_each_particle(tmp_path):
    branches, _ = smash(collider=False, steps=[1, 1], size=lambda event: 9, buffer=1)
    path = write(tmp_path / "a.root", {"particles": branches})
    with_diagnostic("repeated_event_numbers", "initial conditions", chunks("smash", path))


def test_time_steps_stop_a_run_unless_it_tells_them_apart(tmp_path):
    path = write(tmp_path / "a.root", {"particles": smash(collider=True)[0]})
    input = {"preset": "smash", "events": {"select": None, "step": "tcounter"}}
    config = {"version": 1, "input": input, "observables": {"n": {"kind": "factorial", "orders": [1]}}}
    with pytest.raises(DataError, match=r"at several times.*final_step"):
        hepcorr.run(config, path)
    assert hepcorr.run(config | {"select": {"events": "step == 1"}}, path).sums.counts["events_kept"] == 2


def test_an_afterburner():
    assert sum(map(len, without_diagnostics(chunks("smash", DATA / "smash_afterburner.root")))) == 200
    with_diagnostic("no_impact_parameter", "impact_b is always -1", chunks(OLD_SMASH, DATA / "smash_afterburner.root"))


def test_smash_with_nothing_to_tell_the_last_block(tmp_path):
    branches, _ = smash(collider=False)
    del branches["tcounter"]
    with pytest.raises(InputError, match="last block cannot be told"):
        chunks("smash", write(tmp_path / "a.root", {"particles": branches}))


def unigen(*, piled, steps=(3, 1, 2)):
    entries, finals, numbers = [], [], iter(range(1000))
    for event, count in enumerate(steps):
        held = []
        for step in range(count):
            own = [{"fPx": float(next(numbers)), "fIndex": i, "fDecay": [-1, 0, -1][i % 3]} for i in range(2 + step)]
            held = held * piled + own
            entries.append({"particles": held, "fEventNr": event, "fStepNr": step, "fNes": 3, "fB": 1.0})
        finals.append([particle["fPx"] for particle in own if particle["fDecay"] < 0])
    table = ak.Array(entries)
    branches = {name: table[name] for name in ("fEventNr", "fStepNr", "fNes", "fB")}
    branches |= {f"fParticles.{name}": table.particles[name] for name in table.particles.fields}
    return branches | {f"fParticles.f{name}": table.particles.fPx for name in ("Py", "Pz", "E", "Pdg")}, finals


@pytest.mark.parametrize("piled", [True, False])
@pytest.mark.parametrize("read", [chunks, entry_by_entry])
def test_unigen_gives_the_undecayed_particles_of_the_last_step(tmp_path, piled, read):
    branches, finals = unigen(piled=piled)
    assert lists(without_diagnostics(read("unigen", write(tmp_path / "a.root", {"events": branches}))), "px") == finals


@pytest.mark.parametrize("piled", [True, False])
def test_mcdst(tmp_path, piled):
    branches, finals = unigen(piled=piled)
    tree = {name.replace("fParticles", "Particle"): values for name, values in branches.items() if "." in name}
    # A header for each step so far, or for the entry's alone.
    held = [list(range(entry - piled * step, entry + 1)) for entry, step in enumerate(branches["fStepNr"])]
    headers = {name: values.tolist() for name, values in branches.items() if "." not in name}
    tree |= {f"Event.{name}": [[own[at] for at in entries] for entries in held] for name, own in headers.items()}
    path = write(tmp_path / "a.root", {"McDst": tree})
    with_diagnostic("time_steps_as_events", "at several times", chunks({"particles": {"px": "Particle.fPx"}}, path))
    section = {"particles": {"px": "Particle.fPx", "select": "final_particle"}, "events": {"select": "final_step"}}
    section["events"]["step"] = "Event.fStepNr"
    pieces = chunks(section, path)
    assert (lists(pieces, "px"), lists(pieces, "step")) == (finals, [2, 0, 1])


def test_an_earlier_step_can_be_chosen(tmp_path):
    path = write(tmp_path / "a.root", {"events": unigen(piled=True)[0]})
    assert lists(
        without_diagnostics(chunks({"preset": "unigen", "events": {"select": "fStepNr == 1"}}, path)), "px"
    ) == [
        [2, 4],
        [13, 15],
    ]


def test_piled_steps_that_cannot_be_told_apart(tmp_path):
    branches, _ = unigen(piled=True)
    index = branches.pop("fParticles.fIndex")
    with_diagnostic(
        "piled_time_steps",
        "no branch fParticles.fIndex",
        chunks("unigen", write(tmp_path / "a.root", {"events": branches})),
    )
    with pytest.raises(InputError, match="in entry 1, fIndex starts again"):
        chunks("unigen", write(tmp_path / "b.root", {"events": branches | {"fParticles.fIndex": 0 * index}}))


@pytest.mark.parametrize(
    ("name", "events", "particles", "code"),
    [("unigen_steps", 20, 80, "time_steps_as_events"), ("unigen_decayed", 100, 200, "decayed_particles")],
)
def test_unigen_files_and_a_config_that_ignores_their_steps(name, events, particles, code):
    pieces = without_diagnostics(chunks("unigen", DATA / f"{name}.root"))
    assert (sum(map(len, pieces)), sum(piece.offsets[-1] for piece in pieces)) == (events, particles)
    assert code in diagnostics(chunks(OLD_UNIGEN, DATA / f"{name}.root"))


def test_in_memory():
    input, (branches, finals) = Input.model_validate("unigen"), unigen(piled=True)
    events, px = ak.Array(branches), frozenset(["px"])
    assert lists(without_diagnostics([from_branches(Reading(input, px), events[[2, 3, 5]])]), "px") == finals
    with pytest.raises(InputError, match="entry 0 is not an event"):
        from_branches(Reading(input, px), events)
    assert "last_step_unseen" in diagnostics([from_branches(Reading(input, px), events[:1])])


def test_events_that_never_get_an_impact_parameter_are_counted(tmp_path):
    (collider, finals), (other, _) = smash(collider=True), smash(collider=False)
    assert (
        lists(
            with_diagnostic(
                "unfinished_events",
                "3 events never get an impact parameter",
                chunks("smash", write(tmp_path / "a.root", {"particles": joined(collider, other)})),
            ),
            "px",
        )
        == finals
    )


def test_sums_of_the_earlier_preset_add_to_new_ones_with_a_warning(tmp_path):
    path = write(tmp_path / "a.root", {"particles": smash(collider=True)[0]})
    count = {"version": 1, "observables": {"n": {"kind": "factorial", "orders": [1]}}}
    old, new = (hepcorr.run(count | {"input": input}, path, job=(k, 2)) for k, input in enumerate([OLD_SMASH, "smash"]))
    result = (old.sums + new.sums).result()
    assert (result.sums.counts["events_kept"], result.values("n").item()) == (3, pytest.approx(3))
    assert any("without the cuts final_step" in text for text in result.warnings)
