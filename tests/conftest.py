import pytest
from hypothesis import HealthCheck, settings

from osbx._engine.base import simd

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=1500)
settings.load_profile("quick")


@pytest.fixture(params=simd.BACKENDS)
def backend(request):
    usual = simd.backend
    simd.use_backend(request.param)
    yield request.param
    simd.use_backend(usual)
