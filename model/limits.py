"""Sizes past which input is refused at once, instead of exhausting time or memory."""

MAX_FILE_BYTES = 20_000_000
MAX_UNITS = 10_000
MAX_DEPTH = 100
MAX_TERMS = 500_000
MAX_STATES = 2_000_000
MAX_VALUES = 100_000  # in one list or range of times or parameter values
