"""Text in figures: users' labels, the heading above the panels, and the lines in a panel's corner."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from hepcorr.diagnostics import Code, warn
from hepcorr.errors import ConfigError
from hepcorr.labels import plain
from hepcorr.measure.measurement import Measurement
from hepcorr.plot.canvas import font_size, font_size_in, size_in_points
from hepcorr.results.view import View, in_plain_text

LABEL_AS_TYPED = Code(
    "label_as_typed",
    "matplotlib cannot typeset a `label` of the config, so figures show it as it was typed.",
    "Correct it with `hepcorr report --set`. The sums stay valid.",
)
_DOLLARS = re.compile(r"(?<!\\)\$(?:(.*?)(?<!\\)\$)?")  # a pair, or one alone
_CORNER, _KEY = "corner", "key to the marks"
_LETTER, _LINE = 0.56, 1.3  # the usual width of a letter and height of a line, in font sizes


def label_text(label: str) -> str:
    r"""A user's label for matplotlib. Two $ signs that do not enclose mathematics stay what they are.

    >>> print(label_text(r"$p_T$ > $2$"), label_text("from $5 to $10"))
    $p_T$ > $2$ from \$5 to \$10
    """

    def kept_or_escaped(found: re.Match[str]) -> str:
        inside, after = found[1], label[found.end() : found.end() + 1]
        is_tight = inside and inside == inside.strip() and not after.isdigit() and not inside.endswith(("/", "-", ","))
        return found[0] if inside is not None and (is_tight or re.search(r"[\\^_{]", inside)) else plain(found[0])

    text = _DOLLARS.sub(kept_or_escaped, label)
    try:  # bad mathematics would otherwise fail much later, when the figure is shown
        if "$" in text:
            Figure().text(0, 0, text).get_window_extent()
    except ValueError:
        raise ConfigError(
            f"matplotlib cannot draw the label '{label}'. Check what is between the $ signs, or write them as \\$."
        ) from None
    return text


def drawable(view: View) -> View:
    """With labels that matplotlib can draw. A slip in one must not cost the figures at the end of a long run."""

    def label(text: str, name: str) -> str:
        try:
            return text if text in view.symbols else label_text(text)
        except ConfigError:
            warn(LABEL_AS_TYPED(f"matplotlib cannot typeset the label '{text}' of {name}, so it is drawn as typed."))
            return plain(text)

    def mended(own: Measurement) -> Measurement:
        return replace(own, labels=tuple(label(text, own.name) for text in own.labels))

    return replace(view, measurement=mended(view.measurement), against=view.against and mended(view.against))


def _wrapped(text: str, letters: float) -> str:
    """Lines break after a comma or semicolon where they can, and never inside mathematics."""

    def length(piece: str) -> int:
        return len(in_plain_text(re.sub(r"\\(?!mathrm)[a-zA-Z]+", "x", piece)))

    lines = []
    for paragraph in text.splitlines():
        lines.append("")
        for clause in re.findall(r"(?:\$.*?\$|[^,;]|[,;](?! ))+[,;]?", paragraph):
            for piece in [clause] if length(clause) <= letters else re.findall(r"\s*(?:\$.*?\$|\S)+", clause):
                if lines[-1] and length(lines[-1] + piece) > letters:
                    lines.append("")
                lines[-1] = (lines[-1] + piece).lstrip()
    return "\n".join(lines)


def write_heading(figure: Figure, text: str) -> None:
    """Above the panels of one of our figures, and above any earlier heading. The figure grows to make room."""
    if not text:
        return
    size, (width, height) = 0.9 * font_size(), figure.get_size_inches()
    free = width - sum(own.get_window_extent().width for own in figure.legends) / figure.dpi
    text = _wrapped(text, 72 * (free - 0.2) / (_LETTER * size))
    figure.set_figheight(height + _LINE * size * (text.count("\n") + 1) / 72)
    figure.suptitle(f"{text}\n{figure.get_suptitle()}".strip(), x=0.012, ha="left", size=size, weight="normal")


def write_title(ax: Axes, text: str, side: Literal["left", "center", "right"] = "right", share: float = 1) -> None:
    ax.set_title(text, loc=side, fontsize=share * font_size(), pad=0.6 * font_size())


def small_text(ax: Axes, text: str, share: float = 0.8, across: float = 0.92) -> tuple[str, float]:
    """The text in lines that fit the panel, and its size."""
    width, _ = size_in_points(ax)
    size = share * font_size_in(ax)
    return _wrapped(text, across * width / (_LETTER * size)), size


def write_in_corner(ax: Axes, texts: Iterable[str], colour: str, share: float = 0.8) -> None:
    """Each once, in the upper left corner and below those that are there. So they stay with a panel that is cut out."""
    for text, size in (small_text(ax, own, share, 0.7) for own in texts if own):
        earlier = [old for old in ax.texts if old.get_gid() == _CORNER]
        if all(old.get_text() != text for old in earlier):
            at, frame = ((0, 0), earlier[-1]) if earlier else ((0.045, 0.965), ax.transAxes)
            down = 0, -0.3 * size
            ax.annotate(text, at, down, frame, "offset points", va="top", size=size, color=colour, gid=_CORNER)


def clear_corner(ax: Axes) -> None:
    """Keeps the data and the legend clear of the corner's text. Limits that the caller has set stay."""
    boxes = [old.get_window_extent() for old in ax.texts if old.get_gid() == _CORNER]
    if not boxes:
        return
    box = Bbox.union(boxes).transformed(ax.transAxes.inverted())
    free = max(0.4, box.y0)
    if legend := ax.get_legend():
        width, height = legend.get_window_extent().transformed(ax.transAxes.inverted()).bounds[2:]
        if box.x1 + width < 0.95 and height < 0.5:
            legend.set(loc="upper right", bbox_to_anchor=None)
            free = min(free, 0.97 - height)
        else:
            legend.set(loc="best", bbox_to_anchor=(0, 0, 1, free))
    ax.get_ylim()  # which brings the limits up to date
    to_panel = ax.transScale + ax.transLimits
    highest = to_panel.transform((ax.get_xlim()[1], ax.dataLim.y1))[1] / (free - 0.04)
    if ax.get_autoscaley_on() and 1 < highest < 10:
        ax.set_ylim(top=to_panel.inverted().transform((1, highest))[1], auto=None)


def explain_marks(ax: Axes, *lines: str) -> None:
    """Each once, at the left of the panel's x label, where it can hide no point."""
    key = next((old for old in ax.texts if old.get_gid() == _KEY), None)
    if key is None:
        frames, size = ("axes fraction", ax.xaxis.label), 0.7 * font_size_in(ax)
        key = ax.annotate("", (0, 0.5), xycoords=frames, va="center", size=size, color="0.35", gid=_KEY)
    key.set_text("\n".join(dict.fromkeys([*key.get_text().splitlines(), *lines])))


def hand_down_x_label(upper: Axes, lower: Axes) -> None:
    """For panels that share their x axis."""
    upper.set_xlabel("")
    for key in [old for old in upper.texts if old.get_gid() == _KEY]:
        key.remove()
        explain_marks(lower, *key.get_text().splitlines())


def shrink_to(text: Text, room: float) -> None:
    """Makes a long label of an axis as small as it must be to fit in so many points."""
    size = float(text.get_fontsize())
    if text.figure and size * len(in_plain_text(text.get_text())) > room:  # measuring takes time
        length = 72 * max(text.get_window_extent().size) / text.figure.dpi
        text.set_fontsize(size * min(1, room / length))


def note(ax: Axes, text: str) -> None:
    """Says why a panel is empty."""
    text, size = small_text(ax, text)
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.35", size=size)
    ax.set_yticks([])
    ax.set_yticks([], minor=True)
