"""Charts with a row for each parameter, or for each design of a catalogue."""

import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr

from pdsweep.arrays import Floats
from pdsweep.views.drawing import Drawing, Layer
from pdsweep.views.style import FAILS, LINES, MARKERS, PALETTE, PANEL, plain

MOST_DESIGNS = 25  # in one chart
LABEL_WIDTH = 44  # letters in a line of the legend, which fit a phone
FARTHEST = 200  # per cent of a limit


def _bars(label: str, names: list[str], amounts: np.ndarray, **look: object) -> Layer:
    columns = {
        "parameter": [plain(name) for name in names][::-1] or [""],
        "amount": amounts[::-1] if names else [np.nan],
    }
    return Layer("Bars", label, columns, {"line_alpha": 0, "tools": ["hover"], **look})


_SIDEWAYS = PANEL | {"invert_axes": True, "toolbar": None, "height": 290}


def draw_elasticities(values: dict[str, float]) -> Drawing:
    amounts = np.array(list(values.values()), float)
    low, high = np.nanmin(amounts, initial=0), np.nanmax(amounts, initial=0)
    pad = 0.08 * (high - low) or 1.0
    title = "The effect of +1% in each parameter"
    if not np.isfinite(amounts).any():
        title = (
            "This cell or its neighbours have no result"
            if values
            else "No number is swept, so there is no slope"
        )
    return Drawing(
        [_bars("", list(values), amounts, color=LINES["exact"][0])],
        _SIDEWAYS,
        title,
        ("", "elasticity (%)"),
        {"ylim": (low - pad, high + pad)},
    )


def draw_shares(result: xr.Dataset, title: str = "What drives it over the whole grid") -> Drawing:
    names = [str(label) for label in result["parameter"].values]
    layers = [
        _bars("with interactions", names, result["total"].values, color="#56B4E9"),
        _bars("alone", names, result["first_order"].values, color=LINES["exact"][0], bar_width=0.4),
    ]
    return Drawing(layers, _SIDEWAYS, title, ("", "share of the variance"), {"ylim": (0, 1)})


def draw_usages(
    names: Sequence[str], usages: Floats, limits: Sequence[str], chosen: int | None = None
) -> Drawing:
    """`usage_high` (design, limit) of a few designs. The first is at the top, and at y = 0."""
    rows, layers = -np.arange(len(names), dtype=float), []
    if chosen is not None:
        band = {"x": np.array([0.0, 2 * FARTHEST])}
        band |= {"y": np.full(2, -chosen - 0.45), "high": np.full(2, -chosen + 0.45)}
        layers.append(Layer("Area", "", band, {"color": "#000000", "alpha": 0.1, "line_alpha": 0}))
    shown = np.nan_to_num(100 * usages, nan=FARTHEST).clip(max=FARTHEST)
    labels = [textwrap.fill(plain(limit), LABEL_WIDTH, break_on_hyphens=False) for limit in limits]
    for n in range(len(limits)):
        look = {"color": PALETTE[n % len(PALETTE)], "marker": MARKERS[n % 4], "size": 10}
        x = np.where(shown[:, n] == 0, np.nan, shown[:, n])  # a design may have no such limit
        layers.append(Layer("Points", labels[n], {"x": x, "y": rows}, look))
    span = (0.5 - len(names), 0.5)
    layers.append(Layer.curve("", [100, 100], span, FAILS))
    ticks = [(row, plain(name)[:28]) for row, name in zip(rows.tolist(), names, strict=True)]
    height = 170 + 20 * len(names) + 30 * len(limits)
    options = {"yticks": ticks, "height": height, "legend_cols": 1}
    if (shown == FARTHEST).any():
        within = [(at, str(at)) for at in range(0, FARTHEST, 50)]
        options["xticks"] = [*within, (FARTHEST, f"≥{FARTHEST}")]
    return Drawing(
        layers,
        PANEL | options | {"toolbar": None},
        "A design passes if all its marks are left of the line",
        ("usage of each limit, at 90% confidence (%)", ""),
        {"xlim": (min(shown.min(), 0), max(shown.max(), 100) + 8), "ylim": span},
    )
