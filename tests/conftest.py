import pytest
from hypothesis import HealthCheck, settings

from osbx._engine import simd

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("seeded"), max_examples=5000)
settings.load_profile("seeded")


@pytest.fixture(params=simd.BACKENDS)
def backend(request):
    usual = simd.backend
    simd.use_backend(request.param)
    yield request.param
    simd.use_backend(usual)
