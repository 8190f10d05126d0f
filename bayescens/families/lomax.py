"""The Lomax family."""

from bayescens._types import Operand
from bayescens.families.base import ClosedForm
from bayescens.families.burr_xii import BurrXII


class Lomax(ClosedForm):
    r"""The Lomax, or Pareto type II, distribution, which is Burr XII with ``c = 1``.

    .. math:: S(t) = (1 + t/\lambda)^{-k}, \quad t > 0

    Parameters
    ----------
    shape : positive
        :math:`k`, the multiplier of the hazard. Moments exist below this order.
    scale : positive
        :math:`\lambda`, the age at which the hazard has halved.
    """

    name = "lomax"
    parameters = {"shape": "positive", "scale": "positive"}
    hazard_multiplier = "shape"

    def log_hazards(self, t: Operand, shape: Operand, scale: Operand) -> tuple[Operand, Operand]:
        return BurrXII().log_hazards(t, 1.0, shape, scale)

    def log_time_at(self, log_h: Operand, shape: Operand, scale: Operand) -> Operand:
        return BurrXII().log_time_at(log_h, 1.0, shape, scale)

    def log_mean(self, shape: Operand, scale: Operand) -> Operand:
        return BurrXII().log_mean(1.0, shape, scale)
