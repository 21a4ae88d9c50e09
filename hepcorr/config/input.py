"""The `input` section: where the events are, and which branches make the columns."""

from hepcorr.schema import Expr, Name, Section, Several


class Input(Section):
    """Where the events are, and how the columns are made from branches."""

    files: Several[str] = []
    """Files, globs, URLs or text files that list them, relative to the config. Files given to `run` replace them."""
    tree: str | None = None
    """The TTree or RNTuple."""
    particles: dict[Name, Expr] = {}
    """Particle columns, each an expression over branches."""
    events: dict[Name, Expr] = {}
    """Event columns, each an expression over branches."""

    @property
    def particle_columns(self) -> frozenset[str]:
        return frozenset(self.particles)

    @property
    def event_columns(self) -> frozenset[str]:
        return frozenset(self.events)
