import os

from hypothesis import HealthCheck, settings

os.environ["SUBCLUST_OFFLINE"] = "1"

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=15,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")
