"""IBM 1, IBM 2 and the HMM, each as the stages that train it."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Gt
from numpy.typing import NDArray

from refiner.core.ranges import Count, Positive, Probability
from refiner.seeds.ibm.jumps import JumpModel
from refiner.seeds.ibm.placement import TablePositions, UniformPositions
from refiner.seeds.ibm.training import Stage, TwoWayModel
from refiner.seeds.interface import seed


@seed("ibm1")
@dataclass(kw_only=True)
class Ibm1(TwoWayModel):
    """IBM Model 1: word order plays no part."""

    null: bool = True

    def stages(self, word_counts: NDArray[np.int64]) -> list[Stage]:
        return [Stage("IBM 1", self.rounds, UniformPositions(self.null))]


@seed("ibm2")
@dataclass(kw_only=True)
class Ibm2(TwoWayModel):
    """IBM Model 2, with fast_align's diagonal prior or with absolute positions."""

    form: Literal["diagonal", "absolute"] = "diagonal"
    ibm1_rounds: Count = 2
    null_probability: Probability = 0.08

    def stages(self, word_counts: NDArray[np.int64]) -> list[Stage]:
        start = TablePositions.diagonal if self.form == "diagonal" else TablePositions.absolute
        return [
            Stage("IBM 1", self.ibm1_rounds, UniformPositions(True)),
            Stage("IBM 2", self.rounds, start(self.null_probability)),
        ]


@seed("hmm")
@dataclass(kw_only=True)
class Hmm(TwoWayModel):
    """The HMM: each link depends on the jump from the one before."""

    rounds: Positive = 4
    agreement: bool = True
    ibm1_rounds: Count = 3
    null_probability: Probability = 0.15
    uniform_share: Probability = 0.15
    jump_prior: Annotated[float, Gt(0)] = 10.0

    def stages(self, word_counts: NDArray[np.int64]) -> list[Stage]:
        null, uniform = self.null_probability, self.uniform_share
        return [
            Stage("IBM 1", self.ibm1_rounds, UniformPositions(True)),
            Stage(
                "HMM", self.rounds, JumpModel.initial(word_counts, null, uniform, self.jump_prior)
            ),
        ]
