import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("support", "bulk_support")

from bulk_support import archive, no_workers, small_stores, tree  # noqa: E402, F401

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(params=["h5", "zarr", "zarr.zip"])
def container(request):
    return request.param


@pytest.fixture(params=["portable", "dense", "raw"])
def profile(request):
    return request.param
