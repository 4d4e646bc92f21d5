"""The front of sensors against coverage, by pymoo's NSGA-II with a whole generation scored in one matrix product."""

import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize

from session import Unmeasured

POPULATION = 200


class Sight:
    """Which sensor covers which grid point, worked out here from the positions that `wakefield check` gives."""

    def __init__(self, scenario: Path, checked: Any) -> None:
        settings = tomllib.loads(scenario.read_text(encoding="utf-8-sig"))
        refusal = "pymoo's model needs [field] width and height, a grid, and plain discs of one sensing_range in metres"
        try:
            step, radius = float(settings["watch"]["grid"]), float(settings["sensors"]["sensing_range"])
            across, up = (np.arange(step / 2, float(settings["field"][side]), step) for side in ("width", "height"))
        except (KeyError, ValueError) as cause:
            raise Unmeasured(refusal) from cause
        self.ids = {name: row for row, name in enumerate(checked["positions"])}
        self.k = settings["watch"].get("k", 1)
        discs = [np.hypot(*np.meshgrid(across - x, up - y)).ravel() < radius for x, y in checked["positions"].values()]
        self.matrix = np.array(discs, dtype=np.float32)
        if "detection" in settings or self.covered(list(self.ids)) != checked["coverable"]:
            raise Unmeasured(refusal)

    def covered(self, awake: list[str]) -> int:
        return int(np.count_nonzero(self.matrix[[self.ids[name] for name in awake]].sum(axis=0) >= self.k))


class Covering(Problem):  # type: ignore[misc]
    def __init__(self, sight: Sight) -> None:
        super().__init__(n_var=len(sight.ids), n_obj=2, xl=0, xu=1, vtype=bool)
        self.sight = sight

    def _evaluate(self, x: NDArray[np.bool_], out: dict[str, Any], *_: object, **__: object) -> None:
        covered = np.count_nonzero(x.astype(np.float32) @ self.sight.matrix >= self.sight.k, axis=1)
        out["F"] = np.column_stack([x.sum(axis=1), -covered]).astype(float)


def evolve(sight: Sight, generations: int, seed: int) -> tuple[dict[int, int], float]:
    """The points covered by each number of sensors on the last front, and the search's CPU seconds."""
    operators = {"sampling": BinaryRandomSampling(), "crossover": TwoPointCrossover(), "mutation": BitflipMutation()}
    algorithm = NSGA2(pop_size=POPULATION, eliminate_duplicates=True, **operators)
    start = time.process_time()
    found = minimize(Covering(sight), algorithm, ("n_gen", generations), seed=seed)
    return {int(size): int(-missed) for size, missed in found.F if size > 0}, time.process_time() - start
