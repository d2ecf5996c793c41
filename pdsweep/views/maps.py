"""A measure over two swept axes, or over the points of an irregular design."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.analysis.estimates import measure_for, values_of
from pdsweep.engine.display import shown
from pdsweep.engine.selection import Selection, cell_dims
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure, Level
from pdsweep.solvers.problem import Status
from pdsweep.views.drawing import Drawing, Layer
from pdsweep.views.style import FAILS, geometric, given_parameters, log_ticks, plain, short, titled
from pdsweep.words import suggest

MOST_NAMES = 30  # of a catalogue's points on one map
MOST_MARKS = 2500  # flags on one map; more are thinned, since they would only blot it out


def axis_options(ds: xr.Dataset) -> dict[str, str]:
    """What can lie along an axis of a map, each with the dimension that it follows."""
    options = {dim: dim for dim in cell_dims(ds)}
    shared = [name for name in given_parameters(ds) if ds[name].ndim == 1]
    options = {name: str(ds[name].dims[0]) for name in shared} | options
    return dict(sorted(options.items(), key=lambda item: ds.sizes[item[1]] == 1))


def pds_error(ds: xr.Dataset, measure: BaseMeasure) -> xr.DataArray:
    """The level by `pds` against that by `exact`, in percent."""
    keys = {key: value for key, value in vars(measure).items() if key in ("probability", "side")}
    pds, exact = (
        values_of(
            measure_for(ds, Level(solver=solver, **measure.channel, **keys)), Selection.of(ds)
        ).compute()
        for solver in ("pds", "exact")
    )
    error = 100 * (pds / exact.variable - 1)
    return (
        error.rename("error")
        .drop_attrs(deep=False)
        .assign_attrs(long_name=f"error of pds in the {exact.long_name}", units="%")
    )


def _can_each_be_ticked(positions: np.ndarray) -> bool:
    """Whether some rising positions on an axis leave room for a label under each."""
    return bool(np.diff(positions).min() >= np.ptp(positions) / 8)


@dataclass(frozen=True)
class Axis:
    """Where each label is drawn. Text and times, and unsorted values, go by position."""

    title: str
    at: np.ndarray
    log: bool
    ticks: list[tuple[float, str]] | None

    @classmethod
    def of(cls, labels: xr.DataArray, scattered: bool) -> "Axis":
        values = labels.values
        if values.dtype.kind in "fi" and (
            scattered or (values.size > 1 and (np.diff(values) > 0).all())
        ):
            log = geometric(values)
            ticks = log_ticks(values.min(), values.max()) if log else None
            if not scattered and _can_each_be_ticked(np.log(values) if log else values):
                ticks = [(float(value), short(value)) for value in values.tolist()]
            return cls(titled(labels), values.astype(float), log, ticks)
        most = {"M": 4, "O": 16, "U": 16, "T": 16}.get(values.dtype.kind, 8)
        ticked = np.unique(np.linspace(0, values.size - 1, most).astype(int))
        return cls(
            titled(labels),
            np.arange(values.size, dtype=float),
            False,
            [(int(i), plain(short(values[i]))[:32]) for i in ticked],
        )

    @property
    def scaled(self) -> np.ndarray:
        return np.log(self.at) if self.log else self.at

    def edges(self) -> np.ndarray:
        u = self.scaled
        ends = (1.5 * u[0] - 0.5 * u[1], 1.5 * u[-1] - 0.5 * u[-2]) if u.size > 1 else (-0.5, 0.5)
        edges = np.r_[ends[0], (u[1:] + u[:-1]) / 2, ends[1]]
        return np.exp(edges) if self.log else edges

    def padded(self) -> tuple[float, float]:
        """Its range, with room for a name beside each point."""
        u, room = self.scaled, 0.2 * (np.ptp(self.scaled) or abs(self.scaled[0]) or 1)
        ends = np.array([u.min() - room, u.max() + room])
        low, high = np.exp(ends) if self.log else ends
        return float(low), float(high)

    def distance(self, position: float) -> np.ndarray:
        """From a position to each label, as a share of the axis."""
        u = np.log(max(position, 1e-300)) if self.log else position
        return np.abs(self.scaled - u) / (np.ptp(self.scaled) or 1)


def _least(z: np.ndarray) -> list[np.ndarray]:
    """The position of the least value, as an index that is empty if there is none."""
    flat = [np.nanargmin(z)] if np.isfinite(z).any() else []
    return list(np.unravel_index(np.array(flat, int), z.shape))


class MapFrame:
    """The axes of a map, which stay as they are while its values change."""

    def __init__(self, ds: xr.Dataset, x: str, y: str) -> None:
        options = axis_options(ds)
        if unknown := [name for name in (x, y) if name not in options]:
            raise InputError(
                f"{unknown[0]} is not an axis of this dataset. {suggest(unknown[0], options)}"
            )
        self.dims = list(dict.fromkeys([options[y], options[x]]))
        self.scattered = len(self.dims) == 1
        self.x, self.y = (Axis.of(shown(ds[name]), self.scattered) for name in (x, y))
        along = ds[self.dims[0]].values
        named = self.scattered and along.dtype.kind in "OUT" and along.size <= MOST_NAMES
        self.names = [plain(short(label))[:24] for label in along] if named else []

    def cell_at(self, x: float, y: float) -> dict[str, int]:
        if self.scattered:
            return {self.dims[0]: int(np.hypot(self.x.distance(x), self.y.distance(y)).argmin())}
        return {
            self.dims[0]: int(self.y.distance(y).argmin()),
            self.dims[1]: int(self.x.distance(x).argmin()),
        }

    def _points(self, index: Any) -> tuple[np.ndarray, np.ndarray]:
        return self.x.at[index[-1]], self.y.at[index[0]]

    @staticmethod
    def log_colours(values: xr.DataArray) -> bool:
        known = values.values[np.isfinite(values.values)]
        return bool(known.size and values.name != "error" and 0 < 10 * known.min() < known.max())

    def _outline(self, inside: np.ndarray) -> list[Layer]:
        """The border of the designs that pass. It is black on white, to show on any colour."""
        across, up, padded = self.x.edges(), self.y.edges(), np.pad(inside, 1)
        (row, column) = np.nonzero(np.diff(padded[1:-1], axis=1))
        (floor, bay) = np.nonzero(np.diff(padded[:, 1:-1], axis=0))
        xs = np.r_[across[column], across[bay]], np.r_[across[column], across[bay + 1]]
        ys = np.r_[up[row], up[floor]], np.r_[up[row + 1], up[floor]]
        x, y = (
            np.append(np.c_[first, last, np.nan * first].ravel(), np.nan)
            for first, last in (xs, ys)
        )
        return [
            Layer("Curve", "", {"x": x, "y": y}, {"color": "white", "line_width": 5}),
            Layer("Curve", "passes", {"x": x, "y": y}, {"color": "black", "line_width": 2}),
        ]

    def _place_of(self, design: Mapping[str, int] | None, z: np.ndarray) -> list[np.ndarray]:
        """A design's cell on the map. Along an axis that is a condition, that is its worst."""
        if design is None:
            return [np.zeros(0, int)] * z.ndim
        own = np.full(z.shape, np.nan)
        cells = tuple(design.get(dim, slice(None)) for dim in self.dims)
        own[cells] = np.nan_to_num(z[cells])
        return _least(-own)

    def draw(
        self,
        values: xr.DataArray,
        chosen: dict[str, int] | None = None,
        within: xr.DataArray | None = None,
        best: Mapping[str, int] | None = None,
    ) -> Drawing:
        """With the designs `within` their limits, the star is the `best`; else it is the least."""
        values = shown(values).transpose(*self.dims)
        z, status = values.values.astype(float), values["status"].values
        known = z[np.isfinite(z)]
        low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
        signed = values.name == "error"
        if signed:
            low, high = -(reach := max(-low, high)), reach
        if high - low <= 1e-9 * abs(high):
            low, high = low - (0.05 * abs(low) or 1), high + (0.05 * abs(high) or 1)
        colours: dict[str, Any] = {
            "cmap": "PuOr" if signed else "viridis",
            "clim": (low, high),
            "colorbar": True,
            "cnorm": "log" if self.log_colours(values) else "linear",
            "tools": ["hover"],
            "clipping_colors": {"NaN": "#dddddd"},
            "nonselection_alpha": 1,
            "clabel": "",
            "line_alpha": float(self.scattered),
            "line_color": "black",
        }
        if self.log_colours(values):
            colours["cticks"] = [tick for tick, _ in log_ticks(low, high)]
            colours["cformatter"] = "%.4g"
        if self.scattered:
            columns = {"x": self.x.at, "y": self.y.at, "value": z}
            base = Layer("Points", "", columns, {"color": "value", "size": 13, **colours})
        else:
            base = Layer(
                "QuadMesh", "", {"x": self.x.edges(), "y": self.y.edges(), "value": z}, colours
            )

        def marks(label: str, index: Any, **look: Any) -> Layer:
            thin = slice(None, None, len(index[0]) // MOST_MARKS + 1)
            # With no point at all, the legend would show no marker.
            x, y = (np.append(along, np.nan) for along in self._points([at[thin] for at in index]))
            return Layer("Points", label, {"x": x, "y": y}, look)

        size = 7 if z.size < 900 else 3
        least = _least(np.abs(z) if signed else z)
        star = least if within is None else self._place_of(best, z)
        layers = [
            base,
            marks(
                "doubtful",
                np.nonzero(status == Status.DOUBTFUL),
                color="white",
                size=0.7 * size,
                line_color="black",
                line_width=0.5,
            ),
            marks(
                "no result", np.nonzero(~np.isfinite(z)), marker="dash", color="#555555", size=size
            ),
        ]
        if self.names:
            columns = {
                "x": self.x.at,
                "y": self.y.at,
                "text": np.array([f"{name}\n" for name in self.names], object),
            }
            look = {"text_baseline": "bottom", "text_font_size": "9pt", "text_color": "black"}
            layers.append(Layer("Labels", "", columns, look))
        if within is not None:
            passing = within.variable.set_dims(values.sizes).transpose(*self.dims).values
            layers += [] if self.scattered else self._outline(passing)
            failing = np.nonzero(~passing & np.isfinite(z))
            cross = {"marker": "x", "color": FAILS, "line_width": 2, "size": 1.3 * size}
            layers.append(marks("does not pass", failing, **cross))
        name = "least" if within is None else "best that passes"
        layers.append(marks(name, star, marker="star", color="white", line_color="black", size=17))
        if chosen is not None:
            where = [np.array([chosen[dim]]) for dim in self.dims]
            layers.append(
                marks(
                    "shown",
                    where,
                    marker="square",
                    fill_alpha=0,
                    line_color="black",
                    line_width=3,
                    size=19,
                )
            )
        limits = (
            {"xlim": self.x.padded(), "ylim": self.y.padded()}
            if self.scattered
            else {"xlim": tuple(self.x.edges()[[0, -1]]), "ylim": tuple(self.y.edges()[[0, -1]])}
        )
        options: dict[str, Any] = {
            "logx": self.x.log,
            "logy": self.y.log,
            "xticks": self.x.ticks,
            "yticks": self.y.ticks,
        }
        crowded = sum(len(text) + 2 for _, text in self.x.ticks or []) > 45
        options |= {"xrotation": 35} if crowded else {}
        options |= {"height": 430, "toolbar": None, **limits}
        return Drawing(layers, options, titled(values), (self.x.title, self.y.title))
