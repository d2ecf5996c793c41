"""Which of five mounts keeps a box's stroke under 25 mm, and the box under 50 g, for 500 hours?"""

import xarray as xr

import pdsweep as ps


def catalogue(*values):
    return xr.DataArray(
        list(values), {"mount": ["wire rope", "soft rubber", "silicone", "hard rubber", "cup"]}
    )


study = ps.Study(
    structure=ps.Oscillator(
        mass=["10 kg", "14 kg"],
        stiffness=catalogue(45e3, 90e3, 200e3, 260e3, 420e3),  # N/m, for all four together
        damping_ratio=catalogue(0.2, 0.08, 0.25, 0.06, 0.1),
    ),
    background=ps.Measured(
        frequency=[10, 40, 500],
        density=[0.015, 0.015, 0.00015],
        unit="g^2/Hz",
        interpolation="log-log",
    ),
    impulses=ps.Impulses(
        rate="6 / h", amplitude="20 g", spread="4 g", distribution="lognormal", pulse_length="11 ms"
    ),
    intensity=ps.Intensity(factors=[1, 1.5], shares=[0.7, 0.3]),  # highway and gravel
    output=ps.Output(quantities=["displacement", "absolute-acceleration"], duration="500 h"),
    goal=ps.Goal(
        title="Mounts for the electronics box",
        limits={"peak displacement 0.1": "25 mm", "peak absolute-acceleration 0.1": "50 g"},
    ),
)
ds = ps.sweep(study).compute()
verdict = ps.assess(ds)
print("Share of each limit that is used:", verdict.usage.to_pandas().round(2), sep="\n")
print("Passing:", verdict.mount.values[verdict.passes].tolist())
chance = ps.risk(ds.sel(quantity="displacement"), "25 mm").max("mass").squeeze()
print("Chance of a stroke over 25 mm:", chance.to_pandas().round(3), sep="\n")
ps.report(ds, "results/truck_mounts.html")
