"""A plot as plain numbers. It becomes a HoloViews object, a live figure or a still picture."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdsweep.notebooks import load_plotting
from pdsweep.views.style import FRAME, LEGEND

TITLE_WIDTH = 38  # letters, which fit a phone


@dataclass(frozen=True)
class Layer:
    element: str  # the name of a HoloViews element, since a report need not load that library
    label: str
    columns: dict[str, Any]  # x and y, and perhaps `high`, `value` or `text`
    look: dict[str, Any]

    @classmethod
    def curve(cls, label: str, x: Any, y: Any, color: str, dash: str = "solid") -> "Layer":
        columns = {"x": np.asarray(x, float), "y": np.asarray(y, float)}
        return cls("Curve", label, columns, {"color": color, "line_dash": dash})

    def overlay(self) -> Any:
        names, data = list(self.columns), tuple(self.columns.values())
        keys = names[:2] if self.element in ("Points", "QuadMesh", "Labels") else names[:1]
        element = getattr(load_plotting(), self.element)
        return element(data, keys, names[len(keys) :], label=self.label).opts(**self.look)


@dataclass(frozen=True)
class Drawing:
    layers: list[Layer]
    options: dict[str, Any]  # of the whole plot; a live figure is rebuilt if these change
    title: str = ""
    labels: tuple[str, str] = ("", "")
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)  # xlim, ylim

    @property
    def wrapped_title(self) -> str:
        """Its title in lines that fit a narrow figure, since Bokeh cuts a long one off."""
        return textwrap.fill(self.title, TITLE_WIDTH, break_on_hyphens=False)

    def overlay(self) -> Any:
        legend = LEGEND if any(layer.label for layer in self.layers) else {}
        # HoloViews formats a title, so braces in a user's text must be doubled.
        title = self.wrapped_title.replace("{", "{{").replace("}", "}}")
        return (
            load_plotting()
            .Overlay([layer.overlay() for layer in self.layers])
            .opts(
                title=title,
                xlabel=self.labels[0],
                ylabel=self.labels[1],
                **(legend | self.limits | self.options | FRAME),
            )
        )


Figure = tuple[Drawing, str]  # with its caption
