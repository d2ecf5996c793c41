"""The shock response, extreme response and fatigue damage spectra of a load with potholes.

Each is a measure of an oscillator, over its natural frequency. The Gaussian part is drawn too.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pdsweep as ps

G, EXPONENT = 9.80665, 5
hertz = np.geomspace(5, 500, 40)
study = ps.Study(
    structure=ps.Oscillator(natural_frequency=hertz, quality=10),
    background=ps.Measured(
        frequency=[4, 40, 600],
        density=[0.015, 0.015, 0.0001],
        unit="g^2/Hz",
        interpolation="log-log",
    ),
    impulses=ps.Impulses(
        rate=["0 / h", "6 / h"], amplitude="20 g", spread="4 g", pulse_length="11 ms"
    ),
    output=ps.Output(duration="100 h"),
)
ds = ps.sweep(study).squeeze(["quality", "amplitude"])


def spectrum(measure):
    return ps.Measure.parse(measure).of(ds).transpose("rate", ...).values


srs = spectrum("shock absolute-acceleration") / G
# A pothole throws the base upwards, and so the mass goes down beside it.
ers = spectrum("peak displacement 0.63 lower") * (2 * np.pi * hertz) ** 2 / G
fds = spectrum(f"damage displacement {EXPONENT}")

figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
axes[0].loglog(hertz, srs[1], label="one pothole of the mean size")
for axis, values in zip(axes[1:], (ers, fds), strict=True):
    axis.loglog(hertz, values[1], label="with potholes")
    axis.loglog(hertz, values[0], "--", label="the Gaussian part alone")
titles = ["SRS (g)", "ERS in 100 h (g)", f"FDS in 100 h (m^{EXPONENT})"]
for axis, title in zip(axes, titles, strict=True):
    axis.set(title=title, xlabel="natural frequency (Hz)")
    axis.grid(which="both", alpha=0.3)
    axis.legend()
Path("results").mkdir(exist_ok=True)
figure.savefig("results/spectra.png", dpi=90)
print(f"Potholes raise the ERS by up to {(ers[1] / ers[0]).max():.1f} times.")
