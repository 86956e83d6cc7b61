import os

from hypothesis import HealthCheck, settings

# Seeded, so that a failure repeats. HYPOTHESIS_PROFILE=long draws many fresh examples instead.
COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **COMMON)
settings.register_profile("long", max_examples=2000, derandomize=False, **COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
