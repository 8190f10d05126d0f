"""A study's progress on disk: one JSON file, replaced whole, that holds no code."""

import hashlib
import json
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescens._interface.files import PathLike, as_path, check_writable, replacing
from bayescens._types import Array
from bayescens._version import __version__
from bayescens.errors import DataError
from bayescens.families.formulas.tracing import either_way
from bayescens.studies.cells import Cell
from bayescens.studies.identity import code_print, described, family_prints
from bayescens.studies.tally import Tally

FORMAT = 2  # 1 had no default prior on a quantile, and no models, targets or rules of a user's
_KIND = "bayescens study checkpoint"
_OPENING = json.dumps({"kind": _KIND})[:-1].encode()
_PAUSE = 1.0  # seconds between writes, at least


class Checkpoint:
    """The file of one study. Making it reads and checks what is there, and changes nothing."""

    def __init__(self, path: PathLike, cells: Sequence[Cell], reps: int, seed: int | None) -> None:
        self.path, self.format, self._due = as_path(path), FORMAT, 0.0
        check_writable(path)
        self._study = cells[0].methods.identity() | {
            "reps": reps,
            "lifetimes and plans": [cell.content for cell in cells],
            "priors": [[{n: described(x) for n, x in given.items()} for given in c.priors.values()] for c in cells],
        }
        if any(weighed := [cell.methods.bayesian and cell.method == "importance" for cell in cells]):
            self._study["method"] = ["importance", weighed]
        self._lives = list(dict.fromkeys(cell.life for cell in cells))
        self._formulas = self._family_prints()
        self._code = [code_print(c.life, c.plan, map(c.derived.__getitem__, c.methods.targets)) for c in cells]
        self._code = self._code if any(map(len, self._code)) else []
        self.seed, self.tallies = seed, [Tally.empty(len(cell.slots)) for cell in cells]
        if self.path.exists() and self.path.stat().st_size:
            try:
                self._restore(self._read(), reps)
            except DataError:
                raise
            except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
                raise self._refusal("is damaged") from None

    def _family_prints(self) -> list[Array]:
        return [x for life in self._lives for x in family_prints(life)]

    def _refusal(self, problem: str) -> DataError:
        return DataError(f"the checkpoint {self.path} {problem}. It is left as it is: remove it, or name another file.")

    def _read(self) -> dict[str, Any]:
        try:
            with self.path.open("rb") as file:
                if file.read(len(_OPENING)) != _OPENING:
                    raise self._refusal("is some other kind of file")
                saved = json.loads(_OPENING + file.read())
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror})") from None
        if saved["format"] not in range(1, FORMAT + 1):
            raise self._refusal(f"has format {saved['format']!r}, which needs a later version of bayescens")
        if saved["sha256"] != _digest(saved["state"]):
            raise self._refusal("is damaged")
        self.format = saved["format"]
        return saved["state"]

    def _restore(self, state: dict[str, Any], reps: int) -> None:
        changed = [key for key, value in json.loads(json.dumps(self._study)).items() if state["study"][key] != value]
        if self.seed not in (None, state["seed"]):
            changed.append("seed")
        formulas, code = ([_numbers(text) for text in state.get(key, ())] for key in ("formulas", "code"))
        if not changed and not either_way(lambda: _alike(formulas, self._family_prints())):
            changed.append("family's formula or default priors")
        if not changed and not _alike(code, self._code):
            changed.append("targets or its plan's rule")
        if changed:
            raise self._refusal(f"belongs to a different study, which differs in its {' and '.join(changed)}")
        self.seed = int(state["seed"])
        for number, (blank, kept) in enumerate(zip(self.tallies, state["tallies"], strict=True)):
            counts = np.array(kept["counts"], dtype=np.int64).reshape(blank.counts.shape)
            means, squares = (_numbers(kept[key]).reshape(blank.means.shape) for key in ("means", "squares"))
            if not 0 <= counts.min() <= counts.max() <= kept["done"] <= reps:
                raise self._refusal("is damaged")
            self.tallies[number] = Tally(int(kept["done"]), int(kept["doubtful"]), counts, means, squares)

    def save(self, seed: int, tallies: Sequence[Tally], *, now: bool = False) -> None:
        """Write the tallies, unless the last write was recent."""
        began = time.monotonic()
        if not now and began < self._due:
            return
        records = [
            {"done": t.done, "doubtful": t.doubtful, "counts": t.counts.tolist()}
            | {"means": _text(t.means), "squares": _text(t.squares)}
            for t in tallies
        ]
        state = {"study": self._study, "seed": seed, "formulas": list(map(_text, self._formulas)), "tallies": records}
        state |= {"code": list(map(_text, self._code))} if self._code else {}
        saved = {"kind": _KIND, "format": self.format, "written_by": __version__}
        saved |= {"sha256": _digest(state), "state": state}
        with replacing(self.path) as draft:
            draft.write_text(json.dumps(saved) + "\n", encoding="ascii")
        # A huge grid or a slow disk gets a longer pause, so that writing stays a small part of the run.
        self._due = time.monotonic() + max(_PAUSE, 20 * (time.monotonic() - began))


def _digest(state: Any) -> str:
    return hashlib.sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()


def _text(values: Array) -> str:
    """Write numbers to the last bit, as text because JSON has no infinity."""
    return " ".join(map(repr, values.ravel().tolist()))


def _numbers(text: str) -> Array:
    return np.array([float(word) for word in text.split()])


def _alike(saved: list[Array], found: list[Array]) -> bool:
    same = [x.shape for x in saved] == [x.shape for x in found]
    return same and all(np.allclose(x, y, 1e-9, 1e-9, equal_nan=True) for x, y in zip(saved, found, strict=True))
