"""Generated from the model by `python -m hepcorr.config.reference docs`."""
# ruff: noqa
# fmt: off

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias, TypedDict, final

from hist.axis import AxesMixin as HistAxis
from numpy.typing import NDArray
from uhi.typing.plottable import PlottableHistogram

from hepcorr.observables.protocol import Observable
from hepcorr.config.model import Config as _Config
from hepcorr.config.acceptance import Acceptance as _Acceptance
from hepcorr.observables.balance import Balance as _Balance
from hepcorr.config.weights import Binned as _Binned
from hepcorr.binning import Binning as _Binning
from hepcorr.observables.pair import Bins as _Bins
from hepcorr.config.classes import Classes as _Classes
from hepcorr.observables.correlator import Correlator as _Correlator
from hepcorr.config.derived import Derived as _Derived
from hepcorr.config.weights import Efficiency as _Efficiency
from hepcorr.config.sections import Errors as _Errors
from hepcorr.observables.event_value import EventValue as _EventValue
from hepcorr.observables.factorial import Factorial as _Factorial
from hepcorr.observables.flow import Flow as _Flow
from hepcorr.config.classes import FoundIn as _FoundIn
from hepcorr.config.identify import Identify as _Identify
from hepcorr.config.input import Input as _Input
from hepcorr.observables.volume import KnownVolume as _KnownVolume
from hepcorr.observables.windowed import LegEntry as _LegEntry
from hepcorr.config.weights import Map as _Map
from hepcorr.observables.net_charge import NetCharge as _NetCharge
from hepcorr.observables.nu_dyn import NuDyn as _NuDyn
from hepcorr.config.weights import Occupancy as _Occupancy
from hepcorr.binning import OpenBinning as _OpenBinning
from hepcorr.observables.pair import Pair as _Pair
from hepcorr.legs.pair_cuts import PairCut as _PairCut
from hepcorr.config.input import Pythia as _Pythia
from hepcorr.observables.radial_flow import RadialFlow as _RadialFlow
from hepcorr.config.identify import Response as _Response
from hepcorr.legs.scan import Scan as _Scan
from hepcorr.config.cuts import Select as _Select
from hepcorr.legs.scan import Slide as _Slide
from hepcorr.config.species import Species as _Species
from hepcorr.config.systematics import Systematics as _Systematics
from hepcorr.config.truth import Truth as _Truth
from hepcorr.observables.versus import Versus as _Versus
from hepcorr.config.weights import Weights as _Weights

Keys: TypeAlias = Mapping[str, Any]

class ConfigKeys(TypedDict, total=False):
    observables: Mapping[str, Observable | Keys]
    input: Input | Literal['alice_ao2d', 'alice_ao2d_mc', 'alice_kine', 'alice_reduced', 'ampt', 'atlas_physlite', 'cms_hiforest', 'delphes', 'delphes_gen', 'edm4hep', 'epic', 'epos', 'hepmc', 'hepmc3_tree', 'iss', 'jetscape', 'mcdst', 'nanoaod', 'oscar', 'oscar1997', 'pfnano', 'pythia', 'smash', 'star_picodst', 'therminator', 'unigen', 'urqmd'] | Keys | None
    species: Mapping[int, Species | Keys]
    define: Mapping[str, str | float]
    made_of: Sequence[str | float] | str | float
    select: Select | Keys | None
    identify: Sequence[Identify | Keys] | Identify | Keys
    weights: Weights | Keys | None
    classes: Classes | HistAxis | Keys | None
    errors: Errors | Keys | None
    derived: Mapping[str, str | float | Derived | Keys]
    histograms: Mapping[str, Sequence[Binning | HistAxis | Keys] | Binning | HistAxis | Keys]
    reduction: Literal['numba', 'awkward']
    truth: Truth | Keys | None
    variations: Mapping[str, Mapping[str, Mapping[str, Any]]]
    systematics: Systematics | Keys | None
    accept: Sequence[str] | str
    lists: Mapping[str, str]

@final
class Config(_Config):
    """An analysis."""
    def __init__(self, *,
        observables: Mapping[str, Observable | Keys],
        input: Input | Literal['alice_ao2d', 'alice_ao2d_mc', 'alice_kine', 'alice_reduced', 'ampt', 'atlas_physlite', 'cms_hiforest', 'delphes', 'delphes_gen', 'edm4hep', 'epic', 'epos', 'hepmc', 'hepmc3_tree', 'iss', 'jetscape', 'mcdst', 'nanoaod', 'oscar', 'oscar1997', 'pfnano', 'pythia', 'smash', 'star_picodst', 'therminator', 'unigen', 'urqmd'] | Keys | None = None,
        species: Mapping[int, Species | Keys] = {},
        define: Mapping[str, str | float] = {},
        made_of: Sequence[str | float] | str | float = [],
        select: Select | Keys | None = None,
        identify: Sequence[Identify | Keys] | Identify | Keys = [],
        weights: Weights | Keys | None = None,
        classes: Classes | HistAxis | Keys | None = None,
        errors: Errors | Keys | None = None,
        derived: Mapping[str, str | float | Derived | Keys] = {},
        histograms: Mapping[str, Sequence[Binning | HistAxis | Keys] | Binning | HistAxis | Keys] = {},
        reduction: Literal['numba', 'awkward'] = 'numba',
        truth: Truth | Keys | None = None,
        variations: Mapping[str, Mapping[str, Mapping[str, Any]]] = {},
        systematics: Systematics | Keys | None = None,
        accept: Sequence[str] | str = [],
        lists: Mapping[str, str] = {},
    ) -> None: ...

@final
class Acceptance(_Acceptance):
    """Particle weights that make φ flat. They are found after all other weights, and multiply them."""
    def __init__(self, *,
        phi: int | HistAxis,
        within: Sequence[OpenBinning | HistAxis | Keys] | OpenBinning | HistAxis | Keys = [],
        weights: Sequence[str] | None = None,
        found_for: str | None = None,
        found_from: str | None = None,
    ) -> None: ...

@final
class Balance(_Balance):
    """B_n: how the charges of n/2 triggers in B are balanced by n/2 partners in A."""
    def __init__(self, *,
        orders: Sequence[int] | NDArray[Any] | int,
        label: str | None = None,
        versus: Sequence[Versus | HistAxis | Keys] | Versus | HistAxis | Keys = [],
        particles: str | float | None = None,
        a: str | float | None = None,
        b: str | float | None = None,
        scan: Scan | Keys | None = None,
        volume: str | float | Sequence[str | float] | KnownVolume | Keys | None = None,
        variable: str | float = 'charge',
        signs: Literal['+-', '-+', 'mean'] = '+-',
        norm: Literal['moment', 'cumulant'] = 'moment',
        ordering: Literal['symmetric', 'conditional'] = 'symmetric',
    ) -> None: ...

@final
class Binned(_Binned):
    """A histogram written out. In Python, a `hist.Hist` may stand in its place."""
    def __init__(self, *,
        edges: Sequence[Sequence[float] | NDArray[Any] | HistAxis] | HistAxis,
        values: Sequence[float | None] | NDArray[Any] | HistAxis,
        circular: Sequence[bool] = [],
        labels: Sequence[Sequence[str]] = [],
    ) -> None: ...

@final
class Binning(_Binning):
    """An axis: `by` with `edges`, `bins` or `values`; or `cases`."""
    def __init__(self, *,
        by: str | float | None = None,
        edges: Sequence[float] | NDArray[Any] | HistAxis | None = None,
        bins: Sequence[int | float] | HistAxis | None = None,
        values: Sequence[int] | NDArray[Any] | HistAxis | None = None,
        cases: Mapping[str, str | float] | None = None,
        name: str | None = None,
    ) -> None: ...

@final
class Bins(_Bins):
    """The cells of single particles."""
    def __init__(self, *,
        eta: Sequence[int | float] | HistAxis | None = None,
        y: Sequence[int | float] | HistAxis | None = None,
        phi: int | HistAxis = 1,
    ) -> None: ...

@final
class Classes(_Classes):
    """Event classes, such as centralities. Each is half-open, and events in none are left out."""
    def __init__(self, *,
        by: str | float | None = None,
        edges: Sequence[float] | NDArray[Any] | HistAxis | None = None,
        percentiles: Sequence[float] | NDArray[Any] | HistAxis | None = None,
        thresholds: Sequence[float | None] | NDArray[Any] | None = None,
        found_from: str | None = None,
        found_in: FoundIn | Keys | None = None,
        step: float | None = None,
        min_events: int | None = None,
        pool: bool = True,
        unbiased: bool = True,
        anchor: float | None = None,
        column: str | None = None,
        split_by: Sequence[OpenBinning | HistAxis | Keys] | OpenBinning | HistAxis | Keys = [],
        average_over: Sequence[OpenBinning | HistAxis | Keys] | OpenBinning | HistAxis | Keys = [],
    ) -> None: ...

@final
class Correlator(_Correlator):
    """The mean over tuples of distinct particles of a product of variables, or of their deviates."""
    def __init__(self, *,
        label: str | None = None,
        versus: Sequence[Versus | HistAxis | Keys] | Versus | HistAxis | Keys = [],
        particles: str | float | None = None,
        a: str | float | None = None,
        b: str | float | None = None,
        scan: Scan | Keys | None = None,
        orders: Sequence[int] | NDArray[Any] | int | None = None,
        legs: Sequence[LegEntry | Keys] | None = None,
        isotropic: bool | None = None,
        variable: str | float = 'pt',
        deviates: Literal['exact', 'raw', 'binomial'] = 'exact',
        average: Literal['inclusive', 'eventwise'] = 'inclusive',
        cumulant: bool = False,
        scale: Literal['none', 'mean'] = 'none',
    ) -> None: ...

@final
class Derived(_Derived):
    """An entry of `derived` with a label. Without one, its expression alone will do."""
    def __init__(self, *,
        value: str | float,
        label: str | None = None,
    ) -> None: ...

@final
class Efficiency(_Efficiency):
    """An efficiency map. A particle's weight is divided by the efficiency."""
    def __init__(self, *,
        axes: Sequence[str | float] | str | float,
        file: str | PathLike[str] | None = None,
        name: str | None = None,
        hist: Binned | PlottableHistogram | Keys | None = None,
        fixed: Mapping[str, str | int | float] = {},
        times: Sequence[Map | Keys] | Map | Keys = [],
        particles: str | float | None = None,
        purity: str | Map | Keys | None = None,
        outside: Literal['error', 'drop', 'nearest', 'keep'] = 'error',
        zero: Literal['error', 'drop', 'keep'] = 'error',
        least: float | None = None,
        edges: Sequence[Sequence[float] | NDArray[Any] | HistAxis] | HistAxis | None = None,
    ) -> None: ...

@final
class Errors(_Errors):
    """The jackknife."""
    def __init__(self, *,
        subsamples: int = 32,
        by: str | float | None = None,
    ) -> None: ...

@final
class EventValue(_EventValue):
    """The cumulant κ_n of an event value: its mean, its variance, and so on."""
    def __init__(self, *,
        variable: str | float,
        label: str | None = None,
        orders: Sequence[int] | NDArray[Any] | int = [1],
    ) -> None: ...

@final
class Factorial(_Factorial):
    """The mixed factorial moment f, its cumulant F, or F over the product of the legs' mean counts."""
    def __init__(self, *,
        label: str | None = None,
        versus: Sequence[Versus | HistAxis | Keys] | Versus | HistAxis | Keys = [],
        particles: str | float | None = None,
        a: str | float | None = None,
        b: str | float | None = None,
        scan: Scan | Keys | None = None,
        orders: Sequence[int] | NDArray[Any] | int | None = None,
        legs: Sequence[LegEntry | Keys] | None = None,
        volume: str | float | Sequence[str | float] | KnownVolume | Keys | None = None,
        form: Literal['cumulant', 'moment', 'normalized'] = 'cumulant',
    ) -> None: ...

@final
class Flow(_Flow):
    """vₙ{2k}, from k particles in A and k in B. NAME_c is its cumulant: cₙ{2k}, or dₙ{2k} with `interest`."""
    def __init__(self, *,
        harmonic: int,
        label: str | None = None,
        versus: Sequence[Versus | HistAxis | Keys] | Versus | HistAxis | Keys = [],
        particles: str | float | None = None,
        a: str | float | None = None,
        b: str | float | None = None,
        scan: Scan | Keys | None = None,
        isotropic: bool | None = None,
        orders: Sequence[int] | NDArray[Any] | int = [2],
        interest: str | float | None = None,
        average: Literal['inclusive', 'eventwise'] = 'inclusive',
    ) -> None: ...

@final
class FoundIn(_FoundIn):
    """The sample that calibration found the thresholds in."""
    def __init__(self, *,
        events: int,
        percentiles: Sequence[float] | NDArray[Any] | HistAxis,
    ) -> None: ...

@final
class Identify(_Identify):
    """Replaces each particle by one weighted hypothesis for each species, so that misidentification cancels."""
    def __init__(self, *,
        species: Mapping[str, str | float | None],
        particles: str | float | None = None,
        tags: Sequence[Binning | HistAxis | Keys] | Binning | HistAxis | Keys = [],
        response: Response | Keys | None = None,
        weights: Mapping[str, str | float] | None = None,
    ) -> None: ...

@final
class Input(_Input):
    """Where the events are, and how the columns are made from branches. A single word stands for `preset`."""
    def __init__(self, *,
        files: Sequence[str | PathLike[str]] | str | PathLike[str] = [],
        preset: Literal['alice_ao2d', 'alice_ao2d_mc', 'alice_kine', 'alice_reduced', 'ampt', 'atlas_physlite', 'cms_hiforest', 'delphes', 'delphes_gen', 'edm4hep', 'epic', 'epos', 'hepmc', 'hepmc3_tree', 'iss', 'jetscape', 'mcdst', 'nanoaod', 'oscar', 'oscar1997', 'pfnano', 'pythia', 'smash', 'star_picodst', 'therminator', 'unigen', 'urqmd'] | None = None,
        collection: str | None = None,
        made_by: Literal['detector', 'generator'] | None = None,
        tree: str | None = None,
        friends: Sequence[str] | str = [],
        event_index: str | float | None = None,
        event_tree: str | None = None,
        missing_events: Literal['empty', 'absent'] | None = None,
        particles: Sequence[Mapping[str, str | float]] | Mapping[str, str | float | None] = [],
        events: Mapping[str, str | float | None] = {},
        counters: Mapping[str, str | float] = {},
        codes: Literal['epos', 'therminator'] | None = None,
        intended: Sequence[Literal['test_particles', 'missed_events', 'oversampling', 'holes', 'resonances']] | Literal['test_particles', 'missed_events', 'oversampling', 'holes', 'resonances'] = [],
        pythia: Pythia | Keys | None = None,
    ) -> None: ...

@final
class KnownVolume(_KnownVolume):
    """Fluctuations of the volume V that are known from a model."""
    def __init__(self, *,
        cumulants: Sequence[float] | NDArray[Any] | Sequence[Sequence[float] | NDArray[Any]],
    ) -> None: ...

@final
class LegEntry(_LegEntry):
    """One leg: a set of particles, a variable and an order."""
    def __init__(self, *,
        particles: str | float | None = None,
        variable: str | float | None = None,
        order: int = 1,
        window: Literal['a', 'b'] | None = None,
        harmonic: int | None = None,
    ) -> None: ...

@final
class Map(_Map):
    """A value for each particle, looked up in a histogram or a correction."""
    def __init__(self, *,
        axes: Sequence[str | float] | str | float,
        file: str | PathLike[str] | None = None,
        name: str | None = None,
        hist: Binned | PlottableHistogram | Keys | None = None,
        fixed: Mapping[str, str | int | float] = {},
        times: Sequence[Map | Keys] | Map | Keys = [],
    ) -> None: ...

@final
class NetCharge(_NetCharge):
    """The cumulant of a net quantum number, or its factorial form; mixed between legs."""
    def __init__(self, *,
        label: str | None = None,
        versus: Sequence[Versus | HistAxis | Keys] | Versus | HistAxis | Keys = [],
        particles: str | float | None = None,
        a: str | float | None = None,
        b: str | float | None = None,
        scan: Scan | Keys | None = None,
        orders: Sequence[int] | NDArray[Any] | int | None = None,
        legs: Sequence[LegEntry | Keys] | None = None,
        volume: str | float | Sequence[str | float] | KnownVolume | Keys | None = None,
        variable: str | float = 'charge',
        form: Literal['cumulant', 'factorial', 'integral'] = 'cumulant',
        split: bool = False,
    ) -> None: ...

@final
class NuDyn(_NuDyn):
    """ν_dyn = R₂(a,a) + R₂(b,b) − 2 R₂(a,b)."""
    def __init__(self, *,
        label: str | None = None,
        versus: Sequence[Versus | HistAxis | Keys] | Versus | HistAxis | Keys = [],
        particles: str | float | None = None,
        a: str | float = 'charge > 0',
        b: str | float = 'charge < 0',
        scan: Scan | Keys | None = None,
        volume: str | float | Sequence[str | float] | KnownVolume | Keys | None = None,
    ) -> None: ...

@final
class Occupancy(_Occupancy):
    """How the efficiency changes with the true multiplicity N, as a factor r(N) on that of the maps."""
    def __init__(self, *,
        file: str | PathLike[str] | None = None,
        name: str | None = None,
        hist: Binned | PlottableHistogram | Keys | None = None,
        edges: Sequence[float] | NDArray[Any] | HistAxis | None = None,
        particles: str | float | None = None,
        within: Sequence[Binning | HistAxis | Keys] | Binning | HistAxis | Keys = [],
        screening: float | None = None,
    ) -> None: ...

@final
class OpenBinning(_OpenBinning):
    """Bins of a value. With `by` alone, calibration finds its values, which must be whole numbers."""
    def __init__(self, *,
        by: str | float | None = None,
        edges: Sequence[float] | NDArray[Any] | HistAxis | None = None,
        bins: Sequence[int | float] | HistAxis | None = None,
        values: Sequence[int] | NDArray[Any] | HistAxis | None = None,
        cases: Mapping[str, str | float] | None = None,
        name: str | None = None,
        found: bool = False,
        found_from: str | None = None,
    ) -> None: ...

@final
class Pair(_Pair):
    """A two-particle function, with its projections NAME_deta (or NAME_dy) and NAME_dphi."""
    def __init__(self, *,
        function: Literal['R2', 'P2', 'G2', 'C2', 'B2'],
        bins: Bins | Sequence[HistAxis] | HistAxis | Keys,
        label: str | None = None,
        versus: Sequence[Versus | HistAxis | Keys] | Versus | HistAxis | Keys = [],
        charges: Literal['all', '+-', '-+', '++', '--', 'CI', 'CD'] = 'all',
        signs: Literal['+-', '-+', 'mean'] = '+-',
        variable: str | float | None = None,
        particles: str | float | None = None,
        a: str | float | None = None,
        b: str | float | None = None,
        reduce: Literal['sum', 'average'] = 'sum',
        acceptance: Literal['none', 'flat'] = 'none',
        exclude: Mapping[str, PairCut | Keys] = {},
        mixing: int = 5,
    ) -> None: ...

@final
class PairCut(_PairCut):
    """A cut on pairs. It leaves out those that meet all of its conditions."""
    def __init__(self, *,
        deta: float | None = None,
        dphi: float | None = None,
        dpt: float | None = None,
        field: str | float | None = None,
        radii: Sequence[float] | None = None,
        mass: Sequence[float] | None = None,
        masses: Sequence[float] | None = None,
        charges: Literal['like', 'unlike'] | None = None,
    ) -> None: ...

@final
class Pythia(_Pythia):
    """Events generated on the fly by PYTHIA 8."""
    def __init__(self, *,
        settings: Sequence[str] | str,
        events: int,
        seed: int = 1,
    ) -> None: ...

@final
class RadialFlow(_RadialFlow):
    """v₀: how much the mean pT of an event varies. With `interest`, how a share of the spectrum varies with it."""
    def __init__(self, *,
        label: str | None = None,
        versus: Sequence[Versus | HistAxis | Keys] | Versus | HistAxis | Keys = [],
        particles: str | float | None = None,
        a: str | float | None = None,
        b: str | float | None = None,
        scan: Scan | Keys | None = None,
        interest: str | float | None = None,
        among: str | float | None = None,
        average: Literal['inclusive', 'eventwise'] = 'eventwise',
    ) -> None: ...

@final
class Response(_Response):
    """How many particles of each species have each tag, in a simulation or a fit."""
    def __init__(self, *,
        counts: Sequence[Sequence[float] | NDArray[Any]] | None = None,
        file: str | PathLike[str] | None = None,
        name: str | None = None,
        hist: Binned | PlottableHistogram | Keys | None = None,
        axes: Sequence[str | float] | str | float = [],
        edges: Sequence[Sequence[float] | NDArray[Any] | HistAxis] | HistAxis | None = None,
        outside: Literal['error', 'drop', 'nearest'] = 'error',
        largest_rms: float = 10,
    ) -> None: ...

@final
class Scan(_Scan):
    """Windows for a series of gaps or widths."""
    def __init__(self, *,
        gaps: Sequence[float] | NDArray[Any] | float | None = None,
        width: float | None = None,
        edge: float | None = None,
        widths: Sequence[float] | NDArray[Any] | float | None = None,
        along: str | float = 'eta',
        center: float = 0.0,
        mirror: bool = False,
        slide: Slide | Keys | None = None,
    ) -> None: ...

@final
class Select(_Select):
    """Which events and particles are analysed."""
    def __init__(self, *,
        events: str | float | Mapping[str, str | float | None] | None = None,
        particles: str | float | Mapping[str, str | float | None] | None = None,
        invalid: Literal['error', 'drop'] = 'error',
    ) -> None: ...

@final
class Slide(_Slide):
    """Shifts of a pair of windows."""
    def __init__(self, *,
        within: Sequence[float],
        step: float,
        trim: bool = True,
    ) -> None: ...

@final
class Species(_Species):
    """The particle of one code. The negative code is its antiparticle, and `isospin3` follows as for a hadron."""
    def __init__(self, *,
        charge: float,
        baryon: float,
        strangeness: float = 0,
        charm: float = 0,
        bottom: float = 0,
        mass: float | None = None,
    ) -> None: ...

@final
class Systematics(_Systematics):
    """How the shifts of the variations become uncertainties. Sources add in quadrature."""
    def __init__(self, *,
        barlow: float = 0,
        within: Literal['max', 'rms'] = 'max',
    ) -> None: ...

@final
class Truth(_Truth):
    """The generated particles of a simulation, for `hepcorr efficiency` and `hepcorr closure`."""
    def __init__(self, *,
        particles: Sequence[Mapping[str, str | float]] | Mapping[str, str | float],
        define: Mapping[str, str | float] = {},
        select: str | float | None = None,
        matched: str | float | None = None,
        species: Mapping[str, str | float] = {},
        side: Literal['truth', 'corrected', 'uncorrected'] | None = None,
    ) -> None: ...

@final
class Versus(_Versus):
    """Bins of particles, in each of which an observable is repeated."""
    def __init__(self, *,
        by: str | float | None = None,
        edges: Sequence[float] | NDArray[Any] | HistAxis | None = None,
        bins: Sequence[int | float] | HistAxis | None = None,
        values: Sequence[int] | NDArray[Any] | HistAxis | None = None,
        cases: Mapping[str, str | float] | None = None,
        name: str | None = None,
        of: Literal['particles', 'a', 'b', 'interest'] | None = None,
    ) -> None: ...

@final
class Weights(_Weights):
    """Weights of events and particles."""
    def __init__(self, *,
        event: str | float | None = None,
        particle: str | float | None = None,
        efficiency: Sequence[Efficiency | Keys] | Efficiency | Keys = [],
        unmatched: Literal['error', 'drop', 'keep'] = 'error',
        fakes: Literal['subtract', 'weight'] = 'subtract',
        occupancy: Occupancy | Keys | None = None,
        acceptance: Acceptance | Keys | None = None,
    ) -> None: ...
