"""The time stepper, against SciPy's integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pdsweep as ps
from pdsweep.dynamics.integrator import CALM, Integrator
from pdsweep.dynamics.leapfrog import Impacts
from pdsweep.dynamics.pulse import IMPULSE, Pulse

CHANNELS = [(0, "displacement")]
KICKED_AT, END = 0.3137, 8.0


def duffing(cubic=4.0):
    at = {"damping": 0.3, "stiffness": 1.0, "cubic": cubic}
    return ps.Oscillator(**at).mechanics(at)


def stepped(structures, pulse, step):
    lanes = np.arange(len(structures))
    impacts = Impacts(np.full(lanes.size, KICKED_AT / step), lanes, np.ones(lanes.size))
    integrator = Integrator(structures, pulse, CHANNELS, step)
    return integrator.advance(CALM, impacts, 9, round(1 / step))[0]


@pytest.mark.parametrize("length", [0.0, 0.77])
def test_the_error_falls_as_the_square_of_the_step(length):
    def slopes(time, z):
        push = 1 / length if time < KICKED_AT + length else 0
        return z[1], push - 0.3 * z[1] - z[0] - 4 * z[0] ** 3

    start, times = [0, 0 if length else 1], np.arange(1, 9)
    truth = solve_ivp(slopes, (KICKED_AT, END), start, t_eval=times, rtol=1e-11, atol=1e-13).y[0]
    pulse, steps = (
        Pulse(np.ones(2), length) if length else IMPULSE,
        [1 / 16, 1 / 32, 1 / 64, 1 / 128],
    )
    errors = [np.abs(stepped([duffing()], pulse, step)[1:, 0] - truth).max() for step in steps]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.15)
    assert errors[-1] < 1e-4


def test_a_lane_does_not_depend_on_its_neighbours():
    structures = [duffing(cubic) for cubic in np.linspace(0.5, 9, 32)]
    together = stepped(structures, IMPULSE, 1 / 16)
    for lane in (0, 13, 31):
        alone = stepped([structures[lane]], IMPULSE, 1 / 16)
        np.testing.assert_array_equal(together[:, lane], alone[:, 0])


def test_a_member_does_not_depend_on_how_many_there_are():
    study = ps.Study(
        structure=ps.Oscillator(damping=0.3, stiffness=1, cubic=[4, 40]),
        background=ps.PiersonMoskowitz(q=1.582e-4, shift=1, cutoff=7),
        impulses=ps.Impulses(rate=0.01, magnitude=0.1, spread=0.03),
    )
    few, many = (
        ps.sweep(study.replace(ensemble={"members": members, "duration": 500})).ensemble_max
        for members in (3, 40)
    )
    np.testing.assert_array_equal(few, many.isel(member=range(3)))
    np.testing.assert_array_equal(
        many.isel(cubic=1, member=35), many.compute().isel(cubic=1, member=35)
    )
