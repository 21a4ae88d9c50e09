"""Events as each generator writes them. A writer takes lists of particles, and an impact parameter for each."""

import gzip
import importlib
import sys

import awkward as ak
import numpy as np

from tests.read.samples import TRACKS, VZ, lists

EVENTS = TRACKS.tolist()
SCAN = {"gaps": [0, 0.6], "width": 1}
ANALYSIS = {
    "version": 1,
    "select": {"particles": "0.2 < pt < 2 and charge != 0"},
    "observables": {
        "B": {"kind": "balance", "orders": [2, 4], "scan": SCAN},
        "dpt": {"kind": "correlator", "variable": "pt", "orders": [2, 3], "scan": SCAN},
    },
}
# ityp and 2·I3
URQMD = {211: (101, 2), -211: (101, -2), 321: (106, 1), -321: (-106, -1), 2212: (1, 1), -2212: (-1, -1)}


def numbers(particle, names, form=" {:.17e}"):
    return "".join(form.format(particle.get(name, 7.5)) for name in names.split())


def urqmd_header(number, b=0.0, *, file=14, version=30400, total=200, beta=0.0, nucleus=197, option_28=0):
    options = [0] * 45
    options[27] = option_28
    return [
        f"UQMD   version:     {version:7d}   1000{version:7d}  output_file  {file}",
        f"projectile:  (mass, char) {nucleus:4d}  79   target:  (mass, char) {nucleus:4d}  79 ",
        f"transformation betas (NN,lab,pro)   {beta:11.7f}  0.9907499 -0.9907499",
        f"impact_parameter_real/min/max(fm):  {b:6.2f}  0.00100.00  total_cross_section(mbarn):    6157.52",
        "equation_of_state:    0  E_lab(GeV/u): 0.1000E+03  sqrt(s)(GeV): 0.1382E+02  p_lab(GeV/u): 0.1009E+03",
        f"event# {number:9d} random seed:   123456789 (auto)   total_time(fm/c): {total:7d} Delta(t)_O(fm/c):  100.000",
        *("op" + "".join(f"{v:3d}{' *' if v else '  '}" for v in options[at : at + 15]) for at in (0, 15, 30)),
        *["pa" + " 0.1000E+01  " * 12] * 4,
        "pvec: r0              rx              ry              rz              p0    m   ityp 2i3 chg lcl#  ncl or ",
    ]


def urqmd_row(p, *, file=14, extended=False, real="{:24.16E}"):
    ityp, iso3 = p.get("species") or URQMD[p["pdg"]]
    row = numbers(p, "t x y z energy px py pz mass", real)
    row += f"{ityp:11d}{iso3:3d}{p['charge']:3d}{p.get('partner', 72):9d}{p.get('ncoll', 3):5d}"
    if extended:
        return f"{row}{p.get('process', 20):10d}{numbers(p, 't t t', real)}{5:8d}"
    return f"{row}{p.get('process', 20):4d}{numbers(p, 't x y z energy px py pz', real) if file == 13 else ''}"


def urqmd_step(rows, time=200, collisions=65):
    return [f"{len(rows):12d}{time:12d}", f"{collisions:8d}" + "       0" * 7, *rows]


def urqmd(events, impacts, *, file=14, early=2, **form):
    for number, (event, b) in enumerate(zip(events, impacts, strict=True), 1):
        rows = [urqmd_row(p, file=file, **form) for p in event]
        yield from urqmd_header(number, b, file=file)
        yield from urqmd_step(rows[:early], 100) if early else ()
        yield from urqmd_step(rows)


def oscar1997(events, impacts, *, real=" {:.17e}", run="UrQMD  3.4  (197,    79)+(197,    79)  eqsp  0.1000E+03  1"):
    yield from ("OSC1997A    ", "final_id_p_x", run)
    for number, (event, b) in enumerate(zip(events, impacts, strict=True), 1):
        yield f"{number:10d}  {len(event):10d}  {b:8.3f}     0.000"
        for index, p in enumerate(event, 1):
            yield f"{index:10d}  {p['pdg']:10d} {numbers(p, 'px py pz energy mass x y z t', real)}"


def ampt(events, impacts, *, real=" {:.17e}", plane="      0.0000"):
    for number, (event, b) in enumerate(zip(events, impacts, strict=True), 1):
        yield f"{number:7d}      1{len(event):7d}{b:10.4f}      100 102   2  98   3  99{plane}"
        yield from (f"{p['pdg']:6d}{numbers(p, 'px py pz mass x y z t', real)}" for p in event)


def jetscape(events, impacts, *, real=" {:.17e}", weights=None):
    yield "#\tJETSCAPE_FINAL_STATE\tv2\t|\tN\tpid\tstatus\tE\tPx\tPy\tPz"
    for number, (event, b) in enumerate(zip(events, impacts, strict=True), 1):
        weight = 1 if weights is None else weights[number - 1]
        yield f"#\tEvent\t{number}\tweight\t{weight}\tEPangle\t0\tN_hadrons\t{len(event)}\tcentrality\t{b:.2f}"
        for index, p in enumerate(event):
            yield f"{index} {p['pdg']} {p.get('status', (0, 27, 83)[index % 3])}{numbers(p, 'energy px py pz', real)}"
    yield "#\tsigmaGen\t2.4e-06\tsigmaErr\t9.7e-07"


def iss(events, impacts, *, real=" {:.17e}"):
    for event in events:
        yield f"{len(event)} "
        yield from (f"{p['pdg']}{numbers(p, 'mass t x y z energy px py pz', real)}" for p in event)


def oscar(events, impacts, *, real=" {:.17e}", columns="t x y z mass p0 px py pz"):
    yield f"#!OSCAR2013 particle_lists {columns} pdg ID charge"
    for number, (event, b) in enumerate(zip(events, impacts, strict=True)):
        yield f"# event {number} out {len(event)}"
        for index, p in enumerate(event):
            yield f"{numbers(p, columns.replace('p0', 'energy'), real)[1:]} {p['pdg']} {index} {p['charge']}"
        yield f"# event {number} end 0 impact {b:7.3f} scattering_projectile_target yes"


def csv(events, impacts, *, real=",{:.17e}"):
    yield "event,b,pdg,px,py,pz,mass"
    for number, (event, b) in enumerate(zip(events, impacts, strict=True), 1):
        yield from (f"{number},{b:.2f},{p['pdg']}{numbers(p, 'px py pz mass', real)}" for p in event)


WRITERS = {writer.__name__: writer for writer in (urqmd, oscar1997, ampt, jetscape, iss, oscar)}
CSV = {"event_index": "event", "particles": {name: name for name in ("px", "py", "pz", "mass", "pdg")}}
IMPACTS = VZ.round(2)


def text_of(writer, events=EVENTS, **options):
    return "".join(f"{line}\n" for line in writer(events, IMPACTS[: len(events)], **options))


def saved(folder, text, name="events.dat", *, pack=None):
    content = text if isinstance(text, bytes) else (text if isinstance(text, str) else "\n".join([*text, ""])).encode()
    (folder / name).write_bytes(pack(content) if pack else content)
    return folder / name


def gzipped(content):
    return gzip.compress(content, 1)


def zstd(content):
    return importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd").compress(
        content
    )


def assert_the_events(pieces, events=EVENTS):
    for column in set(pieces[0].particles) & set(TRACKS.fields):
        read, written = ak.Array(lists(pieces, column)), ak.Array(events)[column]
        assert ak.num(read).tolist() == ak.num(written).tolist()
        np.testing.assert_allclose(ak.flatten(read), ak.flatten(written), rtol=1e-15)
