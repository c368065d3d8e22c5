from hypothesis import HealthCheck, settings

from tests.support.ports import keep_on_loopback

pytest_plugins = ["tests.support.fixtures"]

keep_on_loopback()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
