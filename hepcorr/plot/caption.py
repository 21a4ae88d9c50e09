"""What a figure says of its windows and cuts, in a physicist's notation."""

import re
from collections.abc import Iterator, Mapping, Sequence

import matplotlib
from matplotlib.colors import same_color

from hepcorr.config.model import Config
from hepcorr.expression import Expression, parse
from hepcorr.expression.lists import STORED
from hepcorr.labels import plain, symbol
from hepcorr.legs.pairs import Grid
from hepcorr.legs.scan import Scan
from hepcorr.observables.flow import Flow
from hepcorr.observables.protocol import Observable
from hepcorr.plot.canvas import Drawing, Target, is_ours
from hepcorr.plot.points import is_spread
from hepcorr.plot.texts import clear_corner, label_text, small_text, write_heading, write_in_corner
from hepcorr.results.result import Result, findings_of

_KINEMATIC = re.compile(r"\b(pt|eta|y|phi|p|pdg|charge)\b")
_GREY = "0.25"
_LONGEST = 90  # letters of one list of cuts. The figure of the windows has all of them.
_SPELLINGS = {
    r"\babs\((\w+)\)": r"|\1|",
    r"\s*([<>=!]=|[<>])\s*": r" \1 ",
    r"^((?:[\d.]+ [<>]=? )?pt [<>]=? [\d.]+)$": r"\1 GeV",
    "<=": r"$\\leq$",
    ">=": r"$\\geq$",
    "!=": r"$\\neq$",
    "==": "=",
    r"(?<![\w)] )(?<![\w)])-(?=\d)": "−",
}


def grid_of(observable: Observable) -> Grid | None:
    return getattr(getattr(observable, "bins", None), "grid", None)


def _typeset(text: str) -> str:
    r"""
    >>> print(_typeset("0.2<pt<=2"), _typeset("abs(eta) < 0.8"), _typeset("pdg == -211"))
    0.2 < $p_{\mathrm{T}}$ $\leq$ 2 GeV |$\eta$| < 0.8 pdg = −211
    """
    text = plain(STORED.sub("a list", text))
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    return re.sub(r"\b(pt|eta|y|phi)\b", lambda found: f"${symbol(parse(found[0]))}$", text)


def _terms(cut: Expression, defines: Mapping[str, Expression]) -> Iterator[str]:
    """The texts between one `and` and the next. A defined name stands for its definition."""
    for part in [own for _, own in cut.named] or [cut]:
        term = ""
        for piece in re.split(r"(?<=\S)\s+and\s+", part.text) if part.op == "and" else [part.text]:
            term = f"{term} and {piece}" if term else piece.strip()
            if term.count("(") == term.count(")"):
                others = {name: own for name, own in defines.items() if name != term}
                yield from _terms(defines[term], others) if term in defines else [term]
                term = ""


def _listed(config: Config, *cuts: Expression | None) -> str:
    """Those on the kinematics and species come first, since a long list is cut short."""
    terms = dict.fromkeys(term for cut in cuts if cut for term in _terms(cut, config.define))
    shown: list[str] = []
    for term in sorted(terms, key=lambda term: not _KINEMATIC.search(term)):
        if len(", ".join([*shown, STORED.sub("a list", term)])) <= _LONGEST:
            shown.append(term)
    left = len(terms) - len(shown)
    more = f"{left} {'more ' * bool(shown)}cut{'s' * (left > 1)}"
    return ", ".join([*map(_typeset, shown), *[more] * bool(left)])


def _windows(scan: Scan) -> str:
    along, about = scan.along.text, f" about {scan.center:g}" * bool(scan.center)
    if scan.width:
        text = f"two windows of width {scan.width:g} in {along}{about}"
    elif scan.edge:
        text = f"two windows out to {along} = {f'{scan.center:g} ' * bool(scan.center)}±{scan.edge:g}"
    else:
        text = f"one window about {along} = {scan.center:g}"
    if scan.slide:
        text += ", averaged over shifts within [{:g}, {:g}]".format(*scan.slide.within)
    return _typeset(text + ", mirrored" * scan.mirror)


def _of_observable(config: Config, observable: Observable) -> Iterator[str]:
    shared = getattr(observable, "particles", None)
    # The particles of interest need not pass that cut.
    is_reference = observable.labelled_cuts != observable.particle_cuts and (
        isinstance(observable, Flow) or getattr(observable, "among", None)
    )
    yield _listed(config, config.select.particles, None if is_reference else shared)
    if scan := getattr(observable, "scan", None):
        yield _windows(scan)
    if grid := grid_of(observable):
        yield _typeset(f"{grid.edges[0]:g} < {grid.along} < {grid.edges[-1]:g}")
    a, b = ("partners", "triggers") if observable.has_triggers else ("A", "B")
    words = {"a": a, "b": b, "interest": "of interest", "among": "among"}
    cuts = {"reference": shared if is_reference else None}
    cuts |= {word: getattr(observable, key, None) for key, word in words.items()}
    cuts |= {f"leg {k}": leg.particles for k, leg in enumerate(getattr(observable, "legs", None) or (), 1)}
    yield from (f"{word}: {_listed(config, cut)}" for word, cut in cuts.items() if cut)


def statements(result: Result, *names: str) -> list[str]:
    """The cuts and windows of the observables that these results are made from."""
    config = findings_of(result).config
    used = {own for name in names for own in config.observables_of(name)}
    texts = [text for key, own in config.observables.items() if key in used for text in _of_observable(config, own)]
    if config.select.events:
        texts.append(f"events: {_listed(config, config.select.events)}")
    return list(dict.fromkeys(filter(None, texts)))


def _joined(by_label: Mapping[str, Sequence[str]]) -> str:
    """What all results share is said once. The rest follows, in a line for each result."""
    first, *others = by_label.values()
    shared = [text for text in first if all(text in other for other in others)]
    own = {label: "; ".join(text for text in texts if text not in shared) for label, texts in by_label.items()}
    return "\n".join(["; ".join(shared), *(f"{label}: {text}" for label, text in own.items() if text)]).strip()


def write_caption(drawing: Drawing, ax: Target, text: str, stated: Mapping[str, Sequence[str]] | None) -> None:
    """The user's text, and each result's `statements` by its label.

    They go above our own figures, and else into the first panel, or above it if that is a map.
    """
    text, panel, caption = label_text(text), drawing.axes[0], _joined(stated) if stated else ""
    shifted = "points shifted sideways for clarity" if stated and any(map(is_spread, drawing.axes)) else ""
    if is_ours(ax):
        write_heading(drawing.figure, "\n".join(filter(None, [text, caption, shifted])))
    elif panel.containers:
        earlier = [old.get_text().split() for old in panel.texts if same_color(old.get_color(), _GREY)]
        if stated and len(stated) == 1 and caption and earlier and caption.split() not in earlier:
            caption = f"{next(iter(stated))}: {caption}"  # the panel has a result with other cuts
        write_in_corner(panel, [text], matplotlib.rcParams["text.color"], share=1)
        write_in_corner(panel, [caption, shifted], _GREY)
        clear_corner(panel)
    elif text or caption:
        title, size = small_text(panel, "\n".join(filter(None, [text, caption, panel.get_title("left")])))
        panel.set_title(title, loc="left", fontsize=size)
