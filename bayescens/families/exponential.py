"""The exponential family."""

from bayescens._types import Operand
from bayescens.families.base import ClosedForm
from bayescens.math import log


class Exponential(ClosedForm):
    r"""The exponential distribution, whose hazard is constant.

    .. math:: S(t) = e^{-\lambda t}, \quad t > 0

    Parameters
    ----------
    rate : positive
        :math:`\lambda`, the failures per unit of time.
    """

    name = "exponential"
    parameters = {"rate": "positive"}
    hazard_multiplier = "rate"

    def log_hazards(self, t: Operand, rate: Operand) -> tuple[Operand, Operand]:
        return log(rate) + log(t), log(rate) + 0 * t

    def log_time_at(self, log_h: Operand, rate: Operand) -> Operand:
        return log_h - log(rate)

    def log_mean(self, rate: Operand) -> Operand:
        return -log(rate)
