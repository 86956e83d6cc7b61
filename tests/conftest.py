from hypothesis import HealthCheck, settings

from cpshave.native.library import library

# Seeded, so that a failure repeats. `soak.py` draws other examples, from the seed it is given.
COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=32, derandomize=True, **COMMON)
settings.register_profile("soak", max_examples=120, derandomize=False, **COMMON)
settings.register_profile("emulated", max_examples=15, derandomize=True, **COMMON)
settings.load_profile("quick")


def pytest_sessionstart():
    """If the kernels must be rebuilt, let that happen before any test's time limit runs."""
    library()
