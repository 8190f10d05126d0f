import numpy as np
import pytensor
import pytest

COMPILER = pytensor.config.cxx


@pytest.fixture
def compiler(interpreted):
    """Give a test the C compiler back."""
    with pytensor.config.change_flags(cxx=COMPILER):
        yield


@pytest.fixture(autouse=True)
def interpreted():
    """Run graphs in Python, with nothing to compile. NumPy then reports the overflows of branches not taken."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), np.errstate(all="ignore"):
        yield
