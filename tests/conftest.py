import os

# Tests run side by side, and the matrices are small: more BLAS threads only fight each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tables fold to this width. Without it, parallel tests inherit the 80 columns that readline exports.
os.environ["COLUMNS"] = "160"

from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.support.postgres"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
