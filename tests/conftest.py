from collections import defaultdict

import pytest
from hypothesis import HealthCheck, settings

from osbx._engine.base import simd
from support.quick import quick_cases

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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test with many cases, those that `make test` does not need count as slow."""
    families = defaultdict(list)
    for item in items:
        if not item.get_closest_marker("slow"):
            families[item.nodeid.partition("[")[0]].append(item)
    for cases in families.values():
        chosen = quick_cases([item.callspec.params if len(cases) > 1 else {} for item in cases])
        for place, item in enumerate(cases):
            if place not in chosen:
                item.add_marker(pytest.mark.slow)


@pytest.fixture(params=simd.BACKENDS)
def backend(request):
    usual = simd.backend
    simd.use_backend(request.param)
    yield request.param
    simd.use_backend(usual)
