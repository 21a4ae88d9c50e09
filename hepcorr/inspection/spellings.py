"""What a branch's name suggests. A name only makes a candidate: its values decide."""

import re
from collections.abc import Container

from hepcorr.errors import ConfigError
from hepcorr.expression import parse

_COMPONENT = "p{0}|p_{0}|p.f{0}|p.{0}|coordinates.f{0}|momentum.{0}|momentum_{0}|momentum{0}|mom_{0}|mom{0}"
# In lower case, with the members of ROOT's vector classes.
_KINEMATICS = {
    "pt": "pt|p_t", "theta": "theta", "eta": "eta|pseudorapidity", "phi": "phi", "y": "rapidity|rap|y",
    "px": _COMPONENT.format("x"), "py": _COMPONENT.format("y"), "pz": _COMPONENT.format("z"),
    "mass": "mass|m", "energy": "energy|e|p0|coordinates.ft", "p": "momentum|mom|p",
}  # fmt: skip
# The longest first, so that momentum_y is not a rapidity, nor theta an eta.
_SPELLINGS = sorted(
    ((column, spelling) for column, several in _KINEMATICS.items() for spelling in several.split("|")),
    key=lambda entry: -len(entry[1]),
)
_JETS = r"jet(?!scape)|^jt$|\b(ak|ca|kt) \d"
_HITS = r"hits?\b|cluster|tower|calo|\b(digi|digit|point|segment|seed|step)s?$"
# Each is searched for in the words of a name, in lower case and with spaces between them.
_HINTS = {
    "plain pt": r"\bp ?t$",
    "charge": r"charge|chg|chrg|sign$|q$|^q\b|\bch\b",
    "plain charge": r"^(?!n\b).*\b(charge|chg|chrg|ch|q|sign)$",
    "curvature": r"q ?over ?p|signed 1 pt",
    "positive": r"positive$|\bis ?pos$",
    "pdg": r"pdg|pid$|\bpid\b|\b(id|kf|code|type|species|idhep)$",
    "status": r"stat(us|e)?\b|status|\b(ist|isthep|istat|st|ks|sts)$",
    "mother": r"moth|parent|father|ancestor|\bj?mo(hep)?\b|\bior$|\broot",
    "daughter": r"daught|dau\b|child|\bj?da(hep)?\b|decayed|\bdecay$",
    "final": r"(?<!un)stable|final",
    "primary": r"prim(ary)?$|\bprimary\b",
    "fake": r"fake|secondary|ghost",
    "matched": r"match|\btrue$",
    "label": r"\b(mc|gen|truth|sim) ?(part\w* ?)?(idx|index|id|label)|label|match|index mc",
    "quality": r"chi ?(2|sq)|hits?\b|ncl|cluster|dca|dxy|\b[dz] ?0\b|sigma|de ?dx|\btpc|\btof|purity|quality|ndo?f",
    "generated": r"\b(gen|mc|truth|true|sim)|hepmc|generat|mc(part|track|coll)",
    "reconstructed": r"\b(tr(ac)?k|rec|pf|cand)|tracks?\b|pfo",
    "jets": _JETS,
    "hits": _HITS,
    "objects": rf"{_JETS}|{_HITS}|muon|\bmu\b|elec|photon|\btau|\biso|\bsv\b|\bv ?0|\bmet\b|lep|lhe|casc",
    "of a jet or hit": r"^(area|jet area|n ?const.*|e ?dep|cell ?id)$",
    "of an object": r"^((sub ?|fat ?)?jet|(sim |rec )?hit|cluster|tower|mu|muon|electron|photon)s? ",
    "of something named": (
        r"^(?!(particle|part|hadron|track|trk|mc|gen|true|truth|reco?|electric|pdg|[a-z])s? )"
        r"\w+ (charge|chg|q|pdg|pid|id)\b"
    ),
    "bare": r"^(is |n )?[a-z]+( (id|code|idx|index|\d+))?$",
    "event record": (
        r"\b(ev|evt|event|coll|collision|heavy ion|generator)s?( (header|info|data|record|aux|dyn|\d+))*$"
        r"|^((gen|mc|sim) )?(header|head|hdr|info)$"
    ),
    "event": r"\bi?(ev|evt|evnt|event|coll|collision|entry)s?( ?(id|no|nr|num|number|index|idx))?$|collisions?$",
    "run": r"\brun",
    "stage": r"\bi?(ens|ensemble|sample|step|timestep|slice)\b|^(t|time)$",
    "weight": r"weight|\bwg?t\b|wgt$|^w$",
    "estimator": r"cent(?!ral\b)|mult|\b(ft|fv|v) 0|vzero|zdc|\bn ?(part|coll|ch|mpi)\b|\bhf|\bhi bin|tracklets",
    "decision": r"^(hlt|l 1|flag)\b",
    "setting": r"lumi|trig|psi|plane|pile|vtx|vertex|\bpv\b",
}
_EVENT_COLUMNS = {
    "vz": r"vz|zvtx|zvertex|(pv|vtx|vertex|primaryvertex|pos)z",
    "cent": r"cent|centrality",
    "b": r"b|bimp?|impactb|impact(par(ameter)?)?",
    "weight": r"(gen|evt|event|mc)?weight",
}


def words(name: str) -> str:
    """
    >>> words("MCTrack.mMotherTrackId"), words("trk_is_primary"), words("fIndexUDCollisions")
    ('mc track mother track id', 'trk is primary', 'index ud collisions')
    """
    plain = re.sub(r"(?<![A-Za-z])[fm](?=[A-Z])", "", name)
    return " ".join(re.findall(r"[A-Z]{2,}s(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", plain)).lower()


def suggests(name: str, hint: str) -> bool:
    return re.search(_HINTS[hint], words(name)) is not None


def quoted(name: str) -> str:
    """A branch's name as an expression."""
    try:
        plain = parse(name)
    except ConfigError:
        return f"`{name}`"
    return name if plain.op == "name" and plain.value == name else f"`{name}`"


def _starts_word(name: str, at: int) -> bool:
    return at in (0, len(name)) or not name[at - 1].isalpha() or not name[at].isalpha() or name[at].isupper()


def kinematic_roles(name: str) -> list[tuple[str, tuple[str, str]]]:
    """The columns that a branch may hold, each with what stands before and after that in its name."""
    lower, roles = name.lower(), []
    for column, spelling in _SPELLINGS:
        if lower.endswith(spelling):
            roles.append((column, (re.sub(r"(f?Coordinates\.)?f?$", "", name[: -len(spelling)]), "")))
        elif lower.startswith(spelling) and _starts_word(name, len(spelling)):
            roles.append((column, ("", name[len(spelling) :])))
    return roles


def is_coordinate(name: str, affixes: tuple[str, str], names: Container[str]) -> bool:
    """Whether a `y` has an `x` beside it, and so is no rapidity."""
    at = len(name) - len(affixes[1]) - 1
    is_bare = name[at] in "yY" and not name[:at].lower().endswith("rapidit")
    return is_bare and name[:at] + ("x" if name[at] == "y" else "X") + name[at + 1 :] in names


def event_column(name: str) -> str | None:
    plain = words(name.rpartition(".")[2]).replace(" ", "")
    return next((column for column, pattern in _EVENT_COLUMNS.items() if re.fullmatch(pattern, plain)), None)
