"""A Bokeh figure that follows a `Drawing`."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models.annotations import ColorBar

from pdsweep.views.drawing import Drawing, Layer


def _source_data(layer: Layer) -> dict[str, Any]:
    """What changes in the data source that HoloViews makes for a layer."""
    columns = layer.columns
    if layer.element == "QuadMesh":
        return {"value": columns["value"].T.ravel()}
    if layer.element == "Area":
        return {
            "x": np.r_[columns["x"], columns["x"][::-1]],
            "y": np.r_[columns["y"], columns["high"][::-1]],
        }
    coloured = "color" in layer.look and "value" in columns
    return columns | ({"color": columns["value"]} if coloured else {})


class Live:
    """A figure whose numbers are changed in place: ten times quicker than a DynamicMap."""

    def __init__(self, name: str, on_tap: Callable[[float, float], None] | None = None) -> None:
        self.pane = pn.pane.Bokeh(sizing_mode="stretch_width")
        self._name, self._on_tap = name, on_tap
        self._form: Any = None

    def show(self, drawing: Drawing, key: Any = None) -> None:
        """`key` stands for anything else that needs a new figure when it changes."""
        form = (
            key,
            drawing.options,
            [
                (layer.label, layer.look.get("cnorm"), layer.look.get("cmap"))
                for layer in drawing.layers
            ],
        )
        if form != self._form:
            self._form, figure = form, hv.render(drawing.overlay(), backend="bokeh")
            figure.update(name=self._name, sizing_mode="stretch_width")
            if on_tap := self._on_tap:
                figure.on_event(Tap, lambda event: on_tap(event.x, event.y))
            self.pane.object = figure
            return
        figure = self.pane.object
        for layer, renderer in zip(drawing.layers, figure.renderers, strict=True):
            data = renderer.data_source.data
            data.update({key: column for key, column in _source_data(layer).items() if key in data})
            if "clim" in layer.look:
                low, high = layer.look["clim"]
                renderer.glyph.fill_color["transform"].update(low=low, high=high)
                if "cticks" in layer.look:
                    figure.select_one(ColorBar).ticker.ticks = layer.look["cticks"]
        figure.title.text = drawing.wrapped_title
        across, up = (
            (figure.yaxis, figure.xaxis)
            if drawing.options.get("invert_axes")
            else (figure.xaxis, figure.yaxis)
        )
        across.axis_label, up.axis_label = drawing.labels
        for name, (start, end) in drawing.limits.items():
            flipped = (name == "xlim") == bool(drawing.options.get("invert_axes"))
            (figure.y_range if flipped else figure.x_range).update(
                start=start, end=end, reset_start=start, reset_end=end
            )
