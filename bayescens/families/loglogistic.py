"""The log-logistic family."""

from bayescens._types import Operand
from bayescens.families.base import ClosedForm
from bayescens.families.burr_xii import BurrXII


class LogLogistic(ClosedForm):
    r"""The log-logistic distribution, which is Burr XII with ``k = 1``.

    .. math:: S(t) = 1 / (1 + (t/\lambda)^c), \quad t > 0

    Parameters
    ----------
    shape : positive
        :math:`c`. Moments exist below this order.
    scale : positive
        :math:`\lambda`, the median life.
    """

    name = "loglogistic"
    parameters = {"shape": "positive", "scale": "positive"}

    def log_hazards(self, t: Operand, shape: Operand, scale: Operand) -> tuple[Operand, Operand]:
        return BurrXII().log_hazards(t, shape, 1.0, scale)

    def log_time_at(self, log_h: Operand, shape: Operand, scale: Operand) -> Operand:
        return BurrXII().log_time_at(log_h, shape, 1.0, scale)

    def log_mean(self, shape: Operand, scale: Operand) -> Operand:
        return BurrXII().log_mean(shape, 1.0, scale)
