import awkward as ak

from tests import samples

PARTICLES, EVENTS = samples.events(100)
CLASSES = {"by": "number", "edges": [0, 40]}
COUNT = {"n": {"kind": "factorial", "orders": [1]}}
READ, ELSEWHERE, SOFT = ak.count(PARTICLES.pt), ak.count(PARTICLES.pt[40:]), ak.sum(PARTICLES.pt[:40] <= 1)


def lines(particles):
    select = {"events": "number < 70", "particles": particles}
    result = samples.fill(PARTICLES, EVENTS, COUNT, select=select, classes=CLASSES).result()
    return [" ".join(line.split()) for line in repr(result).splitlines()]


def test_losses_are_called_by_their_reason():
    assert lines("pt > 1")[:2] == [
        "events: 100 read, 40 kept (lost: 30 at 'select.events', 30 in no class)",
        f"particles: {READ:,} read, {READ - ELSEWHERE - SOFT:,} kept "
        f"(lost: {ELSEWHERE:,} with their events, {SOFT:,} at 'select.particles')",
    ]


def test_they_are_so_called_beside_named_cuts_too():
    assert lines({"hard": "pt > 1"})[2:4] == [
        f"with their events {ELSEWHERE:,} lost, {READ - ELSEWHERE:,} left",
        f"select.particles.hard {SOFT:,} lost, {READ - ELSEWHERE - SOFT:,} left",
    ]


def test_a_long_table_of_the_volume_says_that_it_is_cut_short():
    classes = {"by": "number", "edges": list(range(0, 100, 2))}
    fixed = {"n": COUNT["n"] | {"volume": {"cumulants": [0.1]}}}
    _, after = repr(samples.fill(PARTICLES, EVENTS, fixed, classes=classes).result()).split("is at fixed volume")
    assert "… 9 more rows" in after
