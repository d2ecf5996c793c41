"""The single exponential c exp(-a t) that the paper's closed forms put in place of a response."""

import math
from typing import NamedTuple

from pdsweep.dynamics.forcing import Forced
from pdsweep.dynamics.modes import ORDER, PUSHED
from pdsweep.dynamics.response import Response
from pdsweep.errors import OutOfReach

HEAVY = 2.0  # the overdamped forms are doubtful under this damping ratio


class Decay(NamedTuple):
    amplitude: float  # c
    duration: float  # tau_e
    strained: bool


def decay(response: Response, forced: Forced | None, quantity: str, envelope: bool) -> Decay:
    poles, order, fall = response.poles, ORDER[quantity], -math.log(response.facts["rho_c"])
    if envelope:
        if poles.size != 1:
            raise OutOfReach("the envelope formulas need a damping ratio under 1")
        mode, amplitude = 0, poles[0].imag ** (order - 1)
        duration, strained = fall / -poles[0].real, False
    else:
        slow, fast = -poles[0].real, -poles[-1].real
        if fast < 1.001 * slow:
            raise OutOfReach("the value formulas need a damping ratio over 1")
        mode = min(order, 1)
        amplitude = (1 / (fast - slow), 1.0, -fast)[order]
        duration = math.pi / (fast - slow) + fall / slow if order == 0 else fall / fast
        strained = slow + fast < 2 * HEAVY * math.sqrt(slow * fast) * (1 - 1e-9)
    if forced:
        # The forms leave out the rise and the push, so the pulse must be short beside the decay.
        amplitude *= abs(forced.final[mode])
        strained = strained or quantity == PUSHED or forced.length * -poles[mode].real > 0.1
    return Decay(float(amplitude), float(duration), bool(strained))
