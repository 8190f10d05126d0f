"""What many test modules share: the reference cases and a user's own family."""

import json
from functools import cache
from pathlib import Path

import bayescens as bc

REFERENCE = Path(__file__).with_name("reference")


class Chen(bc.Family):
    """Chen's (2000) bathtub family, written the way a user would: with nothing but its log-survival function."""

    parameters = {"lam": "positive", "beta": "positive"}

    def log_survival(self, t, lam, beta):
        return -lam * bc.math.expm1(t**beta)


@cache
def reference(name):
    """Return the contents of ``reference/<name>.json``."""
    return json.loads((REFERENCE / f"{name}.json").read_text(encoding="utf-8"))


def label(case):
    """Return a test id for a reference case."""
    parts = (case.get(key) for key in ("name", "data", "family", "t"))
    return "-".join(str(part) for part in parts if isinstance(part, str | int | float))


def sample_of(case):
    """Return the sample of a reference fit, or the reference sample of that name."""
    name = case if isinstance(case, str) else case["data"]
    (record,) = (record for record in reference("samples")["samples"] if record["name"] == name)
    return bc.Sample.progressive(record["times"], record["removals"], record["group_size"], record["binomial"])


def life_of(case):
    """Return the lifetime of a reference case."""
    return bc.lifetime(case["family"], **case["params"])


def priors_of(case):
    """Return the priors of a reference case: beta for ``p`` and gamma for the rest."""
    return {name: (bc.priors.Beta if name == "p" else bc.priors.Gamma)(*pair) for name, pair in case["priors"].items()}
