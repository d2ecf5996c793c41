"""A boat seat under a daily dose limit: the least stroke that keeps its crew within the law."""

import pdsweep as ps

DOSE = "dose absolute-acceleration weighting=wk"
study = ps.Study(
    structure=ps.Oscillator(
        mass=["60 kg", "100 kg"],
        stiffness={"log": ["4 N/mm", "40 N/mm", 10]},
        damping={"log": ["300 N s/m", "2400 N s/m", 10]},
    ),
    background=ps.Jonswap(hs="0.4 m", tp="3 s", cutoff="2 Hz"),
    impulses=ps.Impulses(
        rate=["1 / min", "3 / min"],
        amplitude="2 g",
        distribution="rayleigh",
        largest="5 g",
        pulse_length="60 ms",
    ),
    output=ps.Output(
        quantities=["displacement", "absolute-acceleration"],
        duration="3 h",
        units={"displacement": "mm"},
    ),
    goal=ps.Goal(
        title="A seat for three hours a day at sea",
        limits={DOSE: "21 m/s^1.75"},  # the daily limit of Directive 2002/44/EC
        minimize="peak displacement 0.1",
    ),
)
ds = ps.sweep(study).compute()
best = ps.optimize(ds)
print(best)

day = ps.long_term(
    ps.sweep(study.with_values(**best.parameters)),
    "rate",
    [0.8, 0.2],
    duration="3 h",
    measures=DOSE,
)
print(
    f"With a fifth of the day in the rougher sea, the dose is {float(day.dose.max()):.3g} m/s^1.75."
)
ps.report(ds, "results/seat_dose.html")
