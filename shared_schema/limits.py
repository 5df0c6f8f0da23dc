"""Size limits of every document, set well above real use. `docs/security.md` lists them."""

MAX_NAME_LENGTH = 200
MAX_TEXT_LENGTH = 2_000
# Fewer samples than this cannot pin down even a second-order 2×2 model together with its noise.
MIN_FREQUENCIES = 8
MAX_FREQUENCIES = 20_000
MAX_FREQUENCY_HZ = 1e7
MAX_PARAMETERS = 200
MAX_BUSES = 50_000
MAX_ELEMENTS = 200_000
MAX_APPARATUS = 20_000
# A grid of 10,000 buses has some 13,000 single outages.
MAX_SCENARIOS = 25_000
MAX_RULES = 200
# Far beyond any physical figure, and small enough that products of a few such numbers stay finite.
MAX_MAGNITUDE = 1e30
MAX_BODY_BYTES = 64 * 2**20
MAX_FILE_BYTES = 128 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_TOML_BYTES = 2**20
MAX_TABLE_CELLS = 5_000_000
MAX_NESTING = 32
MAX_CONTAINERS = 2_000_000
MAX_STRINGS = 3_000_000
# An error lists every finding up to this many, then says how many more there are.
MAX_PROBLEMS = 100
