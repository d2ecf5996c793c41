"""One design's operating envelope: how fast it may go in each sea, and for how long."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from pdsweep.analysis.allowable import allowed, doubts_of_a_reach, open_conditions
from pdsweep.analysis.governing import Reviewed
from pdsweep.analysis.judging import Judgement
from pdsweep.engine.display import show_label, unit_of

SEA, SPEED = "hs", "speed"


@dataclass(frozen=True)
class Envelope:
    """It is taken at the worst of every condition but the wave height and the speed."""

    judgement: Judgement  # of the one design
    seas: list[str]  # the dimension of the wave height, if that is swept

    @classmethod
    def of(cls, design: Reviewed) -> Self | None:
        """None unless the speed is swept in a sea."""
        judgement = design.judgement
        conditions = open_conditions(judgement)
        if SPEED not in conditions or not hasattr(judgement.selection.study.background, SEA):
            return None
        return cls(design.alone, [SEA] if SEA in conditions else [])

    @cached_property
    def speeds(self) -> xr.DataArray:
        """Along `hs`, which has one label if it is not swept."""
        return self._by_sea(allowed(self.judgement, SPEED, self.seas))

    def _by_sea(self, values: xr.DataArray) -> xr.DataArray:
        return values.sortby(SEA) if self.seas else values.expand_dims("sea")

    def cautions(self) -> list[str]:
        return [f"Caution: {doubt}" for doubt in doubts_of_a_reach(self.judgement)]

    def headings(self) -> list[str]:
        speeds = self.judgement.selection.ds[SPEED].sortby(SPEED)
        return ["sea", "speed allowed", *(f"time at {show_label(one, 3)}" for one in speeds)]

    def rows(self) -> list[list[str]]:
        """For each sea, the speed allowed for the study's duration, and the time at each speed."""
        times = self._by_sea(allowed(self.judgement, "duration", [*self.seas, SPEED]).sortby(SPEED))
        rows = []
        for speed, at_each_speed in zip(self.speeds, times, strict=True):
            sea = f"Hs {show_label(speed[SEA], 3)}" if self.seas else "as given"
            why = f', by "{speed["governed_by"].item()}"' * bool(speed["bounded"])
            rows.append(
                [sea, _in_words(speed, 3) + why, *(_in_words(one, 2) for one in at_each_speed)]
            )
        return rows


def _in_words(allowed: xr.DataArray, digits: int) -> str:
    """It is rounded down, since it is a bound."""
    if np.isnan(value := float(allowed)):
        return "none"
    unit = unit_of(allowed)
    step = unit.size * 10.0 ** (np.floor(np.log10(abs(value) / unit.size or 1)) - digits + 1)
    shown = unit.show(np.floor(value / step + 1e-9) * step, digits)
    return shown if allowed["bounded"] else f"{shown} or more"
