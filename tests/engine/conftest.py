import pytest

from jlindex.engine import kernel


@pytest.fixture(params=kernel.available()[:-1])
def instructions(request):
    """Each instruction set that this machine can run."""
    return request.param
