import random
from collections import defaultdict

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


def pytest_addoption(parser):
    parser.addoption("--quick-cases", type=int, default=8, help="of each test; the rest are slow")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Of a test with many cases, `make test` runs a fixed sample. The rest count as slow."""
    families = defaultdict(list)
    for item in items:
        if not item.get_closest_marker("slow"):
            families[item.nodeid.partition("[")[0]].append(item)
    for cases in families.values():
        for item in random.Random(0).sample(cases, len(cases))[config.option.quick_cases :]:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(params=simd.BACKENDS)
def backend(request):
    usual = simd.backend
    simd.use_backend(request.param)
    yield request.param
    simd.use_backend(usual)
