"""The reduced Kies families."""

from bayescens._types import Operand
from bayescens.families.base import ClosedForm
from bayescens.math import exp, log, log1p, log1pexp


class ReducedKies(ClosedForm):
    r"""The reduced Kies distribution, as in Dey, Nassar and Kumar (2019).

    .. math:: S(t) = \exp(-(t / (1 - t))^\beta), \quad 0 < t < 1

    Parameters
    ----------
    beta : positive
        The shape. Whatever its value, 63.2% fail by 1/2.
    """

    name = "reduced_kies"
    parameters = {"beta": "positive"}

    def support(self, beta: Operand) -> tuple[Operand, Operand]:
        return 0.0, 1.0

    def log_hazards(self, t: Operand, beta: Operand) -> tuple[Operand, Operand]:
        log_t, log_rest = log(t), log1p(-t)
        log_h = beta * (log_t - log_rest)
        return log_h, log_h + log(beta) - (log_t + log_rest)

    def log_time_at(self, log_h: Operand, beta: Operand) -> Operand:
        return -log1pexp(-log_h / beta)


class ReducedKies2P(ClosedForm):
    r"""The reduced Kies distribution with a location, as in Shrahili et al. (2020).

    .. math:: S(t) = \exp(-((t - \mu) / (1 - t + \mu))^\lambda), \quad \mu < t < \mu + 1

    Parameters
    ----------
    lam : positive
        :math:`\lambda`, the shape.
    mu : real
        The location: no unit fails before it.
    """

    name = "reduced_kies_2p"
    parameters = {"lam": "positive", "mu": "real"}

    def support(self, lam: Operand, mu: Operand) -> tuple[Operand, Operand]:
        return mu, mu + 1.0

    def log_hazards(self, t: Operand, lam: Operand, mu: Operand) -> tuple[Operand, Operand]:
        return ReducedKies().log_hazards(t - mu, lam)

    def time_at(self, log_h: Operand, lam: Operand, mu: Operand) -> Operand:
        return mu + ReducedKies().time_at(log_h, lam)

    def log_time_at(self, log_h: Operand, lam: Operand, mu: Operand) -> Operand:
        return log(self.time_at(log_h, lam, mu))

    def mean(self, lam: Operand, mu: Operand) -> Operand:
        return mu + exp(ReducedKies().log_mean(beta=lam))
