"""The largest study that vecurve accepts. Past these it refuses at once."""

MAX_SUBJECTS = 2_000_000
MAX_COVARIATES = 50
MAX_VISITS = 200
MAX_REPLICATES = 100_000
MAX_LEVELS = 50
MAX_PREDICTORS = 6
MAX_OTHER_MARKERS = 20
MAX_RISK_STRATA = 1000

# One export. A long table has many rows for each subject.
MAX_ROWS = 50_000_000
MAX_COLUMNS = 20_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_TITLE_ROWS = 10_000
MAX_TABLES = 50
MAX_ID_CHARACTERS = 100
MAX_SHEET_CELLS = 60_000_000
# Labels and shared text, written out in every cell that has them.
MAX_REPEATED_BYTES = 2**30
MAX_READER_BYTES = 8 * 2**30

# A compressed export may unpack to ALWAYS_UNPACKED_BYTES, or to MAX_EXPANSION times its size.
ALWAYS_UNPACKED_BYTES = 64 * 2**20
MAX_EXPANSION = 200

# The config. Values are counted with every alias written out.
MAX_CONFIG_BYTES = 2**19
MAX_CONFIG_VALUES = 50_000
MAX_CONFIG_DEPTH = 20
