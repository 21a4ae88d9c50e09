"""Sizes past which a job is refused at once. All lie well above real use."""

ORDER = 20
HARMONIC = 100
SERIES_TERMS = 20_000  # coefficients of one observable's series
PLACEMENTS = 10_000  # pairs of windows in one scan
CLASSES = 10_000
BINS = 10_000  # of particles, in one observable
SUBSAMPLES = 10_000
CONFIG_BYTES = 64 * 2**20
PHI_WEIGHTS_IN_ALL = 3_000_000  # of a config and its variations, which fill up to two thirds of those bytes
CONFIG_VALUES = 100_000  # that YAML aliases add
CONFIG_DEPTH = 30
EXPRESSION_CHARACTERS = 10_000
EXPRESSION_DEPTH = 100
SHARING = 64  # particles of an event with one value of made_of
