"""Whether cuts or windows take y = 0 for midrapidity, in events whose frame moves along the beam."""

from collections.abc import Iterable, Iterator

from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import Expression, parse
from hepcorr.select.sample import Sample

SHIFTED_FRAME = Code(
    "shifted_frame",
    "The momenta are not in the nucleons' centre of mass, yet a cut or a window in y, η or pz is placed around 0. "
    "What does not depend on that stands.",
    "Generate in the centre of mass, or define the rapidity there, as in `ycm: y - 2.9`, and use that.",
    outcome="withheld",
)

_ALONG_THE_BEAM = tuple(map(parse, ("y", "eta", "pz")))


class ShiftedFrame(Check):
    def notice(self, sample: Sample) -> Iterator[Diagnostic]:
        if not (frame := sample.columns.events.marks.frame):
            return
        config = self.config
        for_all = [config.select.particles, config.select.events, config.weights.particle, config.weights.event]
        for_all += (own for _, own in (config.classes.expressions if config.classes else ()))
        touched = [name for name in config.observables if self._spans_zero(for_all) or self._is_placed_at_zero(name)]
        if touched:
            yield SHIFTED_FRAME(
                f"The momenta are in {frame}, so that y = 0 is not midrapidity, but cuts or windows are placed there. "
                "Generate in the nucleons' centre of mass, or define the rapidity there, as in `ycm: y - 2.9`, and "
                "use that.",
                results=touched if len(touched) < len(config.observables) else (),
            )

    def _is_placed_at_zero(self, observable: str) -> bool:
        requests = [request for name, request in self.config.requests if name == observable]
        for windows in (request.windows for request in requests):
            if self._meant(windows.along) in _ALONG_THE_BEAM and windows.edges[0] <= 0 <= windows.edges[-1]:
                return True
        return self._spans_zero(own for request in requests for own in (*request.expressions, *request.event_values))

    def _meant(self, node: Expression | None) -> Expression | None:
        """What a definition that is only another name stands for."""
        while node and node.op == "name" and node not in _ALONG_THE_BEAM and node.value in self.config.define:
            node = self.config.define[node.value]
        return node

    def _spans_zero(self, used: Iterable[Expression | None]) -> bool:
        """As `abs(y) < 1` and `-1 < y < 1` do. A cut such as `2 < y < 4` was written for the frame."""
        bounds: dict[Expression | None, list[float]] = {variable: [] for variable in _ALONG_THE_BEAM}
        for node in (node for own in used if own for node in own.opened(self.config.define)):
            for variable in bounds.keys() & set(map(self._meant, node.args)):
                if node.op == "abs":
                    return True
                if node.op in ("<", "<=", ">", ">="):
                    bounds[variable] += (number for arg in node.args if (number := _number(arg)) is not None)
        return any(own and min(own) <= 0 <= max(own) for own in bounds.values())


def _number(node: Expression) -> float | None:
    sign, size = (-1, node.args[0]) if node.op == "neg" else (1, node)
    return sign * float(size.value) if size.op == "number" else None
