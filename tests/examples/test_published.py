"""The figures of docs/published.md: the printed ones that reproduce, and the right values of those that do not."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

import bayescens as bc
from bayescens.plans import Progressive
from bayescens.priors import Beta, Gamma

KE = "kumaraswamy_exponential"
BURR_LOSSES = [bc.SquaredError(), bc.Linex(-2), bc.Linex(2), bc.GeneralEntropy(-2), bc.GeneralEntropy(2)]


def rounds_to(figures, decimals=4):
    return pytest.approx(figures, abs=0.5 * 10**-decimals)


def both_fits(data, family, name, **priors):
    sample = bc.datasets.load(data)
    return bc.classical.mle(sample, family)[name], bc.fit(sample, family, priors, "quadrature", seed=1)[name]


def burr(case, name):
    removals = {"p": Beta(1, 2)} if case in (1, 3) else {}
    return both_fits(f"burr_case_{case}", "burr_x", name, theta=Gamma(1, 2), **removals)


def glass(scheme):
    return both_fits(f"glass_{scheme}", "reduced_kies", "beta", beta=Gamma(0, 0))


def kies_moments(shape, removals, order=1):
    """Integrate the survival functions of the two failures, whose cumulative hazards are sums of exponentials."""
    first, second = sum(removals) + 2, removals[1] + 1

    def weighted_survival(t):
        hazard = (t / (1 - t)) ** shape
        one, two = np.exp(-first * hazard), np.exp(-second * hazard)
        return order * t ** (order - 1) * np.array([one, (first * two - second * one) / (first - second)])

    return integrate.quad_vec(weighted_survival, 0, 1, epsrel=1e-11)[0]


@pytest.mark.parametrize(
    ("case", "name", "printed"),
    [
        (1, "theta", [0.7724, 0.7697, 0.7823, 0.7578, 0.7776, 0.7463]),
        (1, "p", [0.3571, 0.3529, 0.3659, 0.3405, 0.3705, 0.2887]),
        (2, "theta", [0.7818, 0.7775, 0.7885, 0.7670, 0.7844, 0.7570]),
        (3, "theta", [0.7656, 0.7608, 0.7701, 0.7518, 0.7667, 0.7428]),
        (3, "p", [0.3906, 0.3881, 0.3916, 0.3846, 0.3925, 0.3740]),
        (4, "theta", [0.7802, 0.7745, 0.7825, 0.7667, 0.7796, 0.7592]),
    ],
)
def test_soliman_table_1_reproduces(case, name, printed):
    ml, post = burr(case, name)
    assert [ml.value, *map(post.estimate, BURR_LOSSES)] == rounds_to(printed)


def test_soliman_case_4_does_not_follow_from_the_full_listing():
    times = bc.datasets.load("burr_case_4").to_frame()["time"].replace(0.1757, 0.1775)
    assert bc.classical.mle(bc.Sample.complete(times), "burr_x")["theta"].value == rounds_to(0.7804)


@pytest.mark.parametrize(
    ("case", "name", "aci", "hpdi"),
    [
        (1, "theta", (0.5524, 0.9925), (0.5737, 1.0069)),
        (1, "p", (0.1061, 0.6081), (0.1520, 0.5866)),
        (2, "theta", None, (0.5911, 0.9964)),
        (3, "theta", (0.5753, 0.9559), (0.5864, 0.9606)),
        (3, "p", (0.2711, 0.5102), (0.2758, 0.5066)),
        (4, "theta", (0.6036, 0.9568), (0.6102, 0.9581)),
    ],
)
def test_soliman_table_2_holds_wald_and_equal_tail_intervals(case, name, aci, hpdi):
    ml, post = burr(case, name)
    assert post.equal_tail() == pytest.approx(hpdi, abs=1e-4)
    assert post.hpd() != pytest.approx(hpdi, abs=2e-3)
    if aci:
        assert ml.interval(method="wald") == pytest.approx(aci, abs=1e-4)


def test_soliman_right_intervals():
    assert burr(1, "theta")[1].hpd() == rounds_to((0.5612, 0.9908))
    ml = burr(2, "theta")[0]
    assert ml.interval(method="wald") == rounds_to((0.5758, 0.9879))
    by_equation_50 = ml.value * (1 + np.array([-1.96, 1.96]) / np.sqrt(15))
    assert by_equation_50 == rounds_to([0.3862, 1.1775])


@pytest.mark.parametrize(
    ("scheme", "printed_mle", "printed_symmetric", "right_estimates"),
    [
        (1, 1.1403, (0.5968, 1.7097), [1.1098, 1.0897, 1.0523]),
        (2, 0.7621, (0.3875, 1.1860), [0.7466, 0.7363, 0.7031]),
        (3, 1.2731, (0.6439, 1.9976), [1.2494, 1.2199, 1.1747]),
    ],
)
def test_dey_tables_9_and_10(scheme, printed_mle, printed_symmetric, right_estimates):
    ml, post = glass(scheme)
    assert ml.value == rounds_to(printed_mle)
    assert post.equal_tail() == pytest.approx(printed_symmetric, abs=1e-3)
    assert [post.mean, post.estimate(bc.Linex(0.5)), post.estimate(bc.GeneralEntropy(0.5))] == rounds_to(
        right_estimates
    )


def test_dey_right_intervals():
    assert glass(2)[1].hpd() == rounds_to((0.3633, 1.1536))
    assert glass(3)[0].interval(method="wald") == rounds_to((0.5758, 1.9704))


def test_the_glass_needs_a_location():
    fits = [bc.classical.mle(bc.datasets.load("glass_1"), family) for family in ("reduced_kies", "reduced_kies_2p")]
    assert [fit.loglik for fit in fits] == rounds_to([-32.5, 2.3], 1)


def test_dey_right_moments():
    life = bc.lifetime("reduced_kies", beta=2)
    five, eight = (bc.classical.moments(life, Progressive([0, last])) for last in (3, 6))
    assert [*five.mean, eight.mean[0], eight.var[0]] == rounds_to([0.2686, 0.3744, 0.2272, 0.0086])
    assert five.mean == pytest.approx(kies_moments(2, [0, 3]), rel=1e-9)
    assert eight.var == pytest.approx(kies_moments(2, [0, 6], 2) - kies_moments(2, [0, 6]) ** 2, rel=1e-8)


@pytest.mark.parametrize("later", [None, 4, 5], ids=["theorem 2.4", "theorem 3.1", "theorem 3.2"])
def test_dey_relations_hold(later):
    life, plan = bc.lifetime("reduced_kies", beta=2), Progressive([2, 0, 1, 0, 2])
    mean = bc.classical.moments(life, plan).single(3)
    assert bc.classical.recurrence(life, plan, 3, later) == pytest.approx(mean, rel=1e-11)


@pytest.mark.parametrize(
    ("mu", "lam", "removals", "right"),
    [(2, 1, [0, 4], [2.1284, 2.2454]), (2, 1, [4, 0], [2.1284, 2.4587]), (3, 2, [0, 5], [3.2385, 3.3332])],
)
def test_shrahili_right_means(mu, lam, removals, right):
    means = bc.classical.moments(bc.lifetime("reduced_kies_2p", lam=lam, mu=mu), Progressive(removals)).mean
    assert means == rounds_to(right)
    assert means == pytest.approx(mu + kies_moments(lam, removals), rel=1e-9)


@pytest.mark.parametrize(("lam", "removals", "right"), [(1, [0, 4], [2.0977, -1.0977]), (2, [0, 5], [3.5190, -2.5190])])
def test_shrahili_right_weights(lam, removals, right):
    weights = bc.classical.blue_weights(bc.lifetime("reduced_kies", beta=lam), Progressive(removals))
    assert weights[0] == rounds_to(right)
    # With two failures, being unbiased is enough to fix the weights.
    assert np.array(weights) == pytest.approx(np.linalg.inv(np.c_[[1, 1], kies_moments(lam, removals)]), rel=1e-8)


@pytest.mark.parametrize(
    ("scheme", "right"), [(1, [2.249, 0.118, 0.235]), (2, [3.061, 0.160, 0.291]), (3, [2.831, 0.202, 0.233])]
)
def test_mohan_right_mles(scheme, right):
    sample = bc.datasets.load(f"transceiver_{scheme}")
    ml = bc.classical.mle(sample, KE)
    assert [ml[name].value for name in ("alpha", "beta", "p")] == rounds_to(right, 3)

    x, removed = sample.to_frame()[["time", "removed"]].to_numpy().T

    def minus_loglik(logs):
        (alpha, beta), u = np.exp(logs), -np.expm1(-x)
        return -np.sum(logs.sum() + (alpha - 1) * np.log(u) + (beta * (removed + 1) - 1) * np.log1p(-(u**alpha)))

    found = optimize.minimize(minus_loglik, [0, 0], method="Nelder-Mead", options={"xatol": 1e-7})
    assert np.exp(found.x) == rounds_to(right[:2], 3)


def test_mohan_right_posterior_means():
    priors = {"alpha": Gamma(3, 3), "beta": Gamma(3, 3), "p": Beta(3, 3)}
    post = bc.fit(bc.datasets.load("transceiver_2"), KE, priors, "quadrature", seed=1)
    assert [post[name].mean for name in priors] == rounds_to([1.829, 0.160, 0.304], 3)


def test_the_transceiver_data_reject_the_family():
    found = bc.classical.goodness_of_fit(bc.datasets.load("transceiver"), KE, seed=1).loc["ad"]
    assert found["statistic"] == rounds_to(1.540, 3)
    assert found["p_value"] < 0.01


@pytest.mark.parametrize(
    ("alpha", "theta", "printed", "right"),
    [(0.674492, 0.941582, 0.059105, 0.1200), (5.516209, 3.339823, 0.743628, 2.7940)],
)
def test_feroze_variances_treat_alpha_as_known(alpha, theta, printed, right):
    information = bc.design.information(bc.lifetime("kumaraswamy", alpha=alpha, theta=theta), Progressive.last(20, 15))
    assert 1 / information[1, 1] == rounds_to(printed, 6)
    assert np.linalg.inv(information)[1, 1] == rounds_to(right)


def test_feroze_equation_22_needs_the_units_still_on_test():
    alpha, theta, n, m = 2, 3, 20, 15
    k = np.arange(m)

    def equation_22(survivors):
        terms = (-1.0) ** k * special.comb(m - 1, k) * special.beta(1 + 1 / alpha, theta * (survivors + k + 1))
        return m * theta * special.comb(n, m) * terms.sum()

    duration = bc.design.expected_duration(bc.lifetime("kumaraswamy", alpha=alpha, theta=theta), Progressive.last(n, m))
    assert equation_22(0) == rounds_to(12372, 0)
    assert duration == rounds_to(0.5881)
    assert duration == pytest.approx(equation_22(n - m), rel=1e-6)  # the alternating sum loses about seven digits
