"""Saved fits: ArviZ's NetCDF layout, with the rest of a fit as JSON in an attribute. There is no pickle and no code."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
import xarray

from bayescens._interface.display import with_notes
from bayescens._interface.files import PathLike, as_path, replacing
from bayescens._types import Array
from bayescens._version import __version__
from bayescens.bayes.chains import Chains
from bayescens.bayes.export import MOST_STORED, to_idata, variables
from bayescens.bayes.nuts.backends import OURS
from bayescens.bayes.solution import IMPORTED, Settings, Solution
from bayescens.bayes.verdicts import Diagnostics
from bayescens.errors import DataError
from bayescens.families import Family
from bayescens.families.composite import Composite
from bayescens.families.formulas.tracing import either_way
from bayescens.families.registry import FamilyLike, resolve
from bayescens.models.base import Model
from bayescens.models.likelihood import log_likelihood
from bayescens.models.problem import Problem, pose
from bayescens.models.registry import describe, rebuild
from bayescens.priors import KINDS, Centred, FromPyMC, Prior, Quantile
from bayescens.priors.laws import Law
from bayescens.samples.sample import Sample
from bayescens.samples.storage import PREFIX, as_data, from_data

FORMAT = 2  # adds models, late entry, further priors and imported draws; a fit with none is written as format 1

_ENGINE: Any = "h5netcdf"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def save(solution: Solution, path: PathLike) -> None:
    """Write a fit, replacing any file there only once the new one is whole."""
    with replacing(path) as draft:
        family, chains = solution.family, solution.chains
        data, records = as_data(solution.records, family.covariates if isinstance(family, Model) else ())
        text = json.dumps(_describe(solution) | data)
        checksum = _checksum(text, chains.values, chains.stats, records)
        plain = len(records) == 3 and all(type(prior) in KINDS.values() for prior in solution.priors.values())
        needed = 1 if plain and solution.method != IMPORTED and not isinstance(family, Composite) else FORMAT
        root = xarray.Dataset(attrs={"bayescens_format": needed, "bayescens_fit": text, "bayescens_sha256": checksum})
        root.to_netcdf(draft, engine=_ENGINE)
        for group, dataset in _groups(solution).items():
            if group == "constant_data":
                dataset = dataset.assign({name: ("record", values) for name, values in records.items()})
            encoding = {name: {"zlib": True, "complevel": 1, "fletcher32": True} for name in dataset.data_vars}
            dataset.to_netcdf(draft, mode="a", group=group, engine=_ENGINE, encoding=encoding)


def _groups(solution: Solution) -> dict[str, xarray.Dataset]:
    idata = to_idata(solution)
    names = ["posterior", "observed_data", "constant_data", *(["sample_stats"] if solution.chains.stats else [])]
    if solution.settings.chains * solution.settings.draws * len(solution.records.bounds[0]) <= MOST_STORED:
        names.append("log_likelihood")
    return {name: xarray.Dataset(idata[name].data_vars, attrs=idata[name].attrs) for name in names}


def _describe(solution: Solution) -> dict[str, Any]:
    family, sampled = solution.family, solution.method != "quadrature"
    known_by = {
        "parameters": family.parameters,
        "log_likelihood": _fingerprint(solution.problem, solution.chains).tolist(),
    }
    return {
        "family": {"name": family.name} | describe(family) | known_by,
        "priors": {name: _describe_prior(prior) for name, prior in solution.priors.items()},
        "names": solution.names,
        "defaults": solution.problem.defaults,
        "method": solution.method,
        "backend": solution.chains.backend,
        "fallback": solution.chains.fallback,
        "seed": solution.seed,
        "settings": asdict(solution.settings),
        "warnings": solution.warnings,
        # Kept because the two generations of ArviZ compute them a little differently.
        "diagnostics": {name: each._asdict() for name, each in solution.diagnostics.items()} if sampled else {},
        "versions": solution.versions,
    }


def _describe_prior(prior: Prior) -> dict[str, Any]:
    if isinstance(prior, FromPyMC):
        return {"kind": "PyMC"} | asdict(prior.law)
    inner = {"prior": _describe_prior(prior.prior)} if isinstance(prior, Quantile) else {}
    return {"kind": type(prior).__name__} | _fields(prior) | inner


def _prior(kind: str, **values: Any) -> Prior:
    if kind == "PyMC":
        return FromPyMC(Law.checked(**values))
    if kind == "Quantile":
        return Quantile(values["q"], _prior(**values["prior"]))
    return (KINDS | {"centred": Centred})[kind.lower()](**values)


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def _fingerprint(problem: Problem, chains: Chains) -> Array:
    """Return the log-likelihood at the first few draws, by which a user's family is recognised."""
    first = {name: chains.values[name][0, :4, None] for name in problem.family.parameters}
    return log_likelihood(problem.family, problem.rows, first)


def _recognised(problem: Problem, chains: Chains, fingerprint: list[Any]) -> bool:
    return either_way(lambda: np.allclose(_fingerprint(problem, chains), fingerprint, 1e-7, equal_nan=True))


def _checksum(text: str, *groups: Mapping[str, Array]) -> str:
    digest = hashlib.sha256(text.encode())
    for group in groups:
        for name in sorted(group):
            values = np.nan_to_num(np.asarray(group[name], dtype="<f8"), nan=-1.0)
            digest.update(f"{name}{values.shape}".encode() + values.tobytes())
    return digest.hexdigest()


def load(path: PathLike, family: FamilyLike | None) -> Solution:
    """Open a saved fit. ``family`` is needed where the fit used one of the user's own."""
    file = as_path(path)
    try:
        with _opened(file) as stream:
            fit, chains, records = _read(file, stream)
        sample = Sample(from_data(fit, records))
        priors = {name: _prior(**prior) for name, prior in fit["priors"].items()}
        ran = fit.get("backend", OURS if fit["method"] == "nuts" else None), fit.get("fallback")
        chains = Chains({name: chains.values[name] for name in fit.get("names", priors)}, chains.stats, *ran)
        settings, defaults = Settings(**fit["settings"]), tuple(fit["defaults"])
        diagnostics = {name: Diagnostics(**values) for name, values in fit["diagnostics"].items()}
    except DataError:
        raise
    except Exception as error:  # HDF5 reports damage through nearly every kind of exception
        raise _damaged(file) from error
    problem = replace(_problem(file, fit["family"], family, sample, chains), priors=priors, defaults=defaults)
    solution = Solution(sample, problem, fit["method"], fit["seed"], settings, chains, tuple(fit["warnings"]))
    solution.diagnostics, solution.versions = diagnostics, fit["versions"]
    return solution


def _damaged(file: Path) -> DataError:
    return DataError(f"{file} is damaged, or was changed after it was saved. Restore it from a copy, or fit again.")


def _opened(file: Path) -> BinaryIO:
    try:
        return file.open("rb")
    except OSError as error:
        raise DataError(f"cannot open {file}: {(error.strerror or 'the system refused').lower()}.") from None


def _read(file: Path, stream: Any) -> tuple[dict[str, Any], Chains, dict[str, Array]]:
    """Read from a stream. Given a name, xarray may take it for a URL, or reuse its handle on a file since replaced."""
    if stream.read(len(_SIGNATURE)) != _SIGNATURE:
        raise DataError(f"{file} is not a saved fit, which is a NetCDF-4 file. For a table of data, use read().")
    # If h5netcdf fails this early, it prints a traceback when its half-opened file is collected.
    with h5py.File(stream, "r") as root:
        dict(root.attrs)
    stream.seek(0)
    groups = xarray.open_groups(stream, engine=_ENGINE, decode_times=False, decode_timedelta=False, phony_dims="access")
    try:
        attrs = groups["/"].attrs
        if "bayescens_format" not in attrs:
            raise DataError(f"{file} was not saved by bayescens. If it holds ArviZ data, use arviz.from_netcdf.")
        if attrs["bayescens_format"] > FORMAT:
            raise DataError(
                f"{file} has format {attrs['bayescens_format']}, and bayescens {__version__} reads formats up to "
                f"{FORMAT}. Upgrade bayescens."
            )
        values, stats, constant = (
            {str(name): data.to_numpy() for name, data in groups.get(group, xarray.Dataset()).data_vars.items()}
            for group in ("/posterior", "/sample_stats", "/constant_data")
        )
    finally:
        for group in groups.values():
            group.close()
    fit, records = (
        json.loads(attrs["bayescens_fit"]),
        {name: x for name, x in constant.items() if name.startswith(PREFIX)},
    )
    for variable, names in variables(fit.get("names", fit["priors"])).items():
        if names != [variable]:
            values |= dict(zip(names, np.moveaxis(values.pop(variable), -1, 0).copy(), strict=True))
    if _checksum(attrs["bayescens_fit"], values, stats, records) != attrs["bayescens_sha256"]:
        raise _damaged(file)
    return fit, Chains(values, stats), records


def _problem(file: Path, saved: dict[str, Any], given: FamilyLike | None, sample: Sample, chains: Chains) -> Problem:
    def own(described: dict[str, Any]) -> Family:
        if given is None:
            raise DataError(
                f"{file} was fitted with a family of your own, {described['name']!r}, with parameters "
                f"{', '.join(described['parameters'])}, and a file holds no code. Define that class and pass it, or "
                "the model that holds it: load(path, family=...)."
            )
        return resolve(given)

    try:
        family = (
            rebuild(saved, own)
            if given is None or ("maker" in saved and not isinstance(given, Composite))
            else resolve(given)
        )
    except (KeyError, TypeError) as error:
        raise _damaged(file) from error
    problem, _ = with_notes(lambda: pose(sample, family))
    same = problem.family.parameters == saved["parameters"]
    if given is not None and not (same and _recognised(problem, chains, saved["log_likelihood"])):
        fitted = f"{saved['name']!r}, with parameters {', '.join(saved['parameters'])}"
        raise DataError(f"{family.name} is not the family of {file}, which was {fitted}: their likelihoods differ.")
    return problem
