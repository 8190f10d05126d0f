"""The options that subcommands share, and the values they stand for."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, NoReturn

from bayescens import datasets, families
from bayescens._checks import as_choice, as_number
from bayescens._commands.output import note
from bayescens.errors import DataError
from bayescens.losses import GeneralEntropy, Linex, Loss, SquaredError
from bayescens.priors import KINDS, Prior
from bayescens.reading import read
from bayescens.sample import Sample

_LOSSES: dict[str, type[Loss]] = {"se": SquaredError, "linex": Linex, "ge": GeneralEntropy}
_USUAL = {"linex": "linex:0.5", "ge": "ge:0.5"}


class Parser(argparse.ArgumentParser):
    """A parser without abbreviations, which a later option could make ambiguous."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        note("error", f"{message}. See '{self.prog} --help'.")
        sys.exit(2)


def add_data(parser: argparse.ArgumentParser) -> None:
    """Add the options that say where the sample is."""
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", metavar="FILE", help="a CSV file, such as one with columns time,removed")
    source.add_argument("--dataset", metavar="NAME", help=f"a bundled dataset: {', '.join(datasets.names())}")
    parser.add_argument("--binomial", action="store_true", help="the removals were random: estimate their probability")


def add_family(parser: argparse.ArgumentParser) -> None:
    """Add the option that names the lifetime family."""
    parser.add_argument("--family", required=True, metavar="NAME", help=f"one of {', '.join(families.names())}")


def add_priors(parser: argparse.ArgumentParser) -> None:
    """Add the option that sets priors."""
    forms = ", ".join(_form(name, kind) for name, kind in KINDS.items())
    add_repeated(parser, "--prior", "NAME=PRIOR", f"a parameter's prior, weak by default: {forms}")


def add_losses(parser: argparse.ArgumentParser) -> None:
    """Add the option that asks for estimates under other losses than squared error."""
    text = "beside the mean (se), the estimate under LINEX, linex:A, or general entropy, ge:Q (A and Q default to 0.5)"
    add_repeated(parser, "--loss", "LOSS", text)


def add_targets(parser: argparse.ArgumentParser) -> None:
    """Add the options that ask for derived quantities and set the level of intervals."""
    add_repeated(parser, "--reliability", "T", "also estimate the probability of outliving T", type=float)
    add_repeated(parser, "--quantile", "Q", "also estimate the time by which a fraction Q has failed", type=float)
    parser.add_argument("--level", type=float, default=0.95, help="the probability of the intervals (default: 0.95)")


def add_repeated(parser: argparse.ArgumentParser, flag: str, metavar: str, text: str, **settings: Any) -> None:
    """Add an option that may be given any number of times."""
    parser.add_argument(flag, action="append", default=[], metavar=metavar, help=f"{text}; repeatable", **settings)


def sample_from(args: argparse.Namespace) -> Sample:
    """Return the sample that the options of `add_data` describe."""
    if args.dataset is None:
        return read(args.file, binomial=args.binomial)
    sample = datasets.load(args.dataset)
    return read(sample.to_frame(), binomial=True) if args.binomial else sample


def targets_from(args: argparse.Namespace) -> list[tuple[str, float]]:
    """Return the derived quantities asked for, each as the name of a result's method and its argument."""
    times = [("reliability", as_number("--reliability", t, 0)) for t in args.reliability]
    fractions = [("quantile", as_number("--quantile (0.1 for 10%)", q, 0, 1)) for q in args.quantile]
    return list(dict.fromkeys(times + fractions))


def priors_from(texts: Iterable[str]) -> dict[str, Prior]:
    """Return the priors written as ``theta=gamma:1,2``."""
    priors: dict[str, Prior] = {}
    for text in texts:
        name, equals, prior = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise DataError(f"--prior {text}: name the parameter and then its prior, as in theta=gamma:1,2.")
        if name in priors:
            raise DataError(f"--prior {text}: {name} has a prior already. Keep one of them.")
        priors[name] = _build(f"--prior {text}", "prior", prior, KINDS)
    return priors


def losses_from(texts: Iterable[str]) -> list[Loss]:
    """Return the losses written as ``se``, ``linex:2`` or ``ge:-2``, each once."""
    losses = (_build(f"--loss {text}", "loss", _USUAL.get(text.lower(), text), _LOSSES) for text in texts)
    return list(dict.fromkeys(losses))


def _form(name: str, kind: Any) -> str:
    return f"{name}:{','.join(field.name.upper() for field in fields(kind))}".rstrip(":")


def _build(place: str, what: str, text: str, kinds: dict[str, Any]) -> Any:
    """Make the value written as ``kind:number,number``."""
    name, _, numbers = (part.strip() for part in text.lower().partition(":"))
    try:
        kind = kinds[as_choice(what, name, kinds)]
        try:
            values = [float(number) for number in numbers.split(",")] if numbers else []
        except ValueError:
            values = None
        if values is None or len(values) != len(fields(kind)):
            raise DataError(f"write this {what} as {_form(name, kind)}.")
        return kind(*values)
    except DataError as error:
        raise DataError(f"{place}: {error}") from None
