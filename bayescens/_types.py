"""Type aliases shared across the package."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Operand: TypeAlias = Any  # a number, a NumPy array or a PyTensor tensor
Params: TypeAlias = Mapping[str, Operand]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
