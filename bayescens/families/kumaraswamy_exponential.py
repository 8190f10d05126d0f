"""The Kumaraswamy-exponential families."""

from bayescens._types import Operand
from bayescens.families.base import ClosedForm
from bayescens.families.generalized_exponential import GeneralizedExponential
from bayescens.math import log


class KumaraswamyExponential(ClosedForm):
    r"""The Kumaraswamy-exponential distribution, as in Mohan and Chacko (2019).

    .. math:: S(t) = (1 - (1 - e^{-t})^\alpha)^\beta, \quad t > 0

    Parameters
    ----------
    alpha : positive
        The shape. The hazard falls with age below 1 and rises above it.
    beta : positive
        The multiplier of the hazard, and the hazard at great age.
    """

    name = "kumaraswamy_exponential"
    parameters = {"alpha": "positive", "beta": "positive"}
    hazard_multiplier = "beta"

    def log_hazards(self, t: Operand, alpha: Operand, beta: Operand, scale: Operand = 1.0) -> tuple[Operand, Operand]:
        log_h, log_hazard = GeneralizedExponential().log_hazards(t, alpha, scale)
        return log_h + log(beta), log_hazard + log(beta)

    def log_time_at(self, log_h: Operand, alpha: Operand, beta: Operand, scale: Operand = 1.0) -> Operand:
        return GeneralizedExponential().log_time_at(log_h - log(beta), alpha, scale)


class KumaraswamyExponential3P(KumaraswamyExponential):
    r"""The Kumaraswamy-exponential distribution with a scale, for data in real units.

    .. math:: S(t) = (1 - (1 - e^{-t/\lambda})^\alpha)^\beta, \quad t > 0

    Parameters
    ----------
    alpha : positive
        The shape. The hazard falls with age below 1 and rises above it.
    beta : positive
        The multiplier of the hazard.
    scale : positive
        :math:`\lambda`, in the unit of time.
    """

    name = "kumaraswamy_exponential_3p"
    parameters = {"alpha": "positive", "beta": "positive", "scale": "positive"}
