"""Functions of `bayescens.math` that have a path of their own for arrays."""

import mpmath as mp
import numpy as np
import pytest

from bayescens import math


def test_log1mexp_keeps_its_digits_from_the_least_double_to_underflow():
    x = -np.concatenate([[5e-324, 1e-310], np.logspace(-305, 2.8, 400), [0.693, 0.6932, 708]])
    with mp.workdps(400):
        exact = [float(mp.log(-mp.expm1(mp.mpf(each)))) for each in x]
    np.testing.assert_allclose(math.log1mexp(x), exact, rtol=1e-15)
    np.testing.assert_allclose([math.log1mexp(each) for each in x], exact, rtol=1e-15)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_log1mexp_at_the_ends_of_its_domain_and_beyond():
    found = math.log1mexp(np.array([0.0, -0.0, -np.inf, -800, np.nan, 1.0]))
    np.testing.assert_array_equal(found, [-np.inf, -np.inf, 0, 0, np.nan, np.nan])
