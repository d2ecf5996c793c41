"""The explorer's page: controls on the left, a map in the middle, the chosen cell on the right."""

import asyncio
import io
import math
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import panel as pn
import xarray as xr

from pdsweep.analysis.sensitivity import sensitivity
from pdsweep.archive.reading import open_archive
from pdsweep.engine.corrections import outdated_in_words
from pdsweep.engine.display import shown, unit_of
from pdsweep.engine.tables import to_csv, with_shown_labels
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError, noting
from pdsweep.measures import Peak
from pdsweep.solvers.problem import Status
from pdsweep.stopping import Stopped, stopping_when
from pdsweep.units import time_in_words
from pdsweep.views import plots
from pdsweep.views.bars import MOST_DESIGNS, draw_elasticities, draw_usages
from pdsweep.views.live import Live
from pdsweep.views.session import MEASURES, Session
from pdsweep.views.style import WIDE, cell_label, escaped, plain, short, titled
from pdsweep.views.tails import draw_tails
from pdsweep.words import chance_in_words

_TITLES = {"x": "map: across", "y": "map: up", "probability": "probability of exceedance"}


def explore(data: xr.Dataset | str | Path) -> pn.viewable.Viewable:
    """The explorer of a dataset or an archive, as a Panel page for a notebook or a server.

    >>> page = ps.explore("tails.zarr")
    """
    ds = data if isinstance(data, xr.Dataset) else open_archive(data, dask=False)
    if pn.state.curdoc is None:
        pn.extension(inline=True)
    return Explorer(ds).page


class Explorer:
    def __init__(self, ds: xr.Dataset) -> None:
        self.session = session = Session(ds)
        self._location = pn.state.location if pn.state.curdoc else None
        session.open_on_the_goal()
        session.restore(
            {
                key: values[0].decode(errors="replace")
                for key, values in pn.state.session_args.items()
            }
        )
        self._pinned: xr.Dataset | None = None
        self._moving = False
        self.controls = {name: self._select(name) for name in session.choices}
        self.controls |= {dim: self._slider(dim) for dim in session.dims}
        for name, control in self.controls.items():
            control.param.watch(lambda event, name=name: self.change({name: event.new}), "value")

        self.caption, self.message = (pn.pane.HTML(margin=(0, 10), **WIDE) for _ in range(2))
        self.map = Live("map", lambda x, y: self.change(session.map_frame.cell_at(x, y)))
        self.catalogue, self._listed = Live("catalogue", self._choose_row), [0]
        self.pdf, self.exceedance, self.local = Live("pdf"), Live("exceedance"), Live("elasticity")
        self.series, self.overall = pn.Column(**WIDE), pn.Column(**WIDE)
        self.simulate = pn.widgets.Button(
            label="Simulate this cell", color="primary", on_click=self._simulate
        )
        self._simulating = self._cancelled = False
        self.limits = [
            self._limit(n) for n, one in enumerate(session.limits) if one.most < math.inf
        ]
        self.pin = pn.widgets.Toggle(label="Pin for comparison")
        self.pin.param.watch(self._pin, "value")
        self.progress = pn.indicators.Progress(
            value=0, max=100, visible=False, width=140, align="center"
        )
        download = pn.widgets.FileDownload(
            callback=self.csv, filename="slice.csv", label="Download the map as CSV", width=200
        )
        self.tabs = pn.Tabs(
            ("Sensitivity here", self.local.pane),
            ("Over the grid", self.overall),
            ("Time series", self.series),
            **WIDE,
        )
        self.tabs.param.watch(lambda _: self._fill_tab(), "active")
        self.refresh()
        title = (session.study.goal and session.study.goal.title) or "pdsweep"
        heading = pn.pane.HTML(
            f"<h2 style='margin:0'>{escaped(title)}</h2>{escaped(session.study.structure.kind)}, "
            f"{math.prod(session.ds.sizes[dim] for dim in session.dims):,} cells"
        )
        buttons = pn.FlexBox(self.simulate, self.pin, self.progress)
        growing: dict[str, Any] = {"styles": {"flex": "1 1 340px", "min-width": "0"}, **WIDE}
        # The three columns wrap on a narrow screen.
        self.page = pn.FlexBox(
            pn.Column(heading, *self.controls.values(), *self.limits, download, width=225),
            pn.Column(
                *[self.catalogue.pane] * bool(session.catalogue),
                self.map.pane,
                self.tabs,
                **growing,
            ),
            pn.Column(
                self.caption, buttons, self.message, self.exceedance.pane, self.pdf.pane, **growing
            ),
            **WIDE,
        )

    def _limit(self, n: int) -> Any:
        limit = self.session.limits[n]

        def change(event: Any) -> None:
            if event.new and event.new > 0:
                self.session.limits[n] = replace(limit, most=event.new * limit.unit.size)
                self.refresh()

        unit = f" ({limit.unit.text})" if limit.unit.text else ""
        most = float(f"{limit.most / limit.unit.size:.6g}")
        box = pn.widgets.FloatInput(
            label=plain(f"limit: {limit.text}{unit}"),
            value=most,
            step=most / 20,
            width=200,
            margin=(2, 10),
            stylesheets=["label { white-space: normal }"],
        )
        box.param.watch(change, "value")
        return box

    def _select(self, name: str) -> Any:
        choices = self.session.choices[name]
        words = {value: word for word, value in MEASURES.items()} if name == "measure" else {}
        options = {words.get(choice, plain(short(choice))): choice for choice in choices}
        return pn.widgets.Select(
            label=_TITLES.get(name, name),
            options=options,
            value=self.session.state[name],
            width=200,
            margin=(2, 10),
        )

    def _slider(self, dim: str) -> Any:
        axis = shown(self.session.ds[dim])
        labels = axis.values
        names = [escaped(short(label)) for label in labels]
        names = names if len(set(names)) == len(names) else [escaped(label) for label in labels]
        options = dict(zip(names, range(labels.size), strict=True))
        return pn.widgets.DiscreteSlider(
            label=escaped(titled(axis)),
            options=options,
            value=self.session.state[dim],
            width=200,
            margin=(2, 10),
        )

    def change(self, changes: dict[str, Any]) -> None:
        """Set some controls, and redraw once."""
        if self._moving:
            return
        state = self.session.state
        for axis, other in ("xy", "yx"):
            if changes.get(axis) == state[other]:  # choosing the other axis swaps the two
                changes = {other: state[axis]} | changes
        state.update(changes)
        self._moving = True
        try:
            for name, value in changes.items():
                self.controls[name].value = value
        finally:
            self._moving = False
        self.refresh()

    def refresh(self) -> None:
        session, state = self.session, self.session.state
        measure = state["measure"]
        unused = {
            "risk": measure != "peak",
            "probability": measure not in ("level", "error"),
            "solver": measure not in ("level", "kurtosis"),
        }
        for name, control in self.controls.items():
            count = len(session.choices.get(name) or session.ds[name])
            # Hiding one would lay the whole page out again, which is slow.
            control.param.update(visible=count > 1, disabled=unused.get(name, False))
        try:
            for draw in (self._draw_map, self._draw_cell):  # the map need not wait for the rest
                with pn.io.hold():
                    draw()
        except InputError as error:
            self.message.object = escaped(error)
        if self._location:
            query: dict[str, Any] = dict(session.query())
            self._location.update_query(**query)

    def _draw_map(self) -> None:
        session, state = self.session, self.session.state
        drawing = session.map_frame.draw(session.slice(), state, session.passing())
        self.map.show(drawing, (state["x"], state["y"]))
        if session.catalogue:
            self._draw_catalogue(session.catalogue)

    def _draw_catalogue(self, dim: str) -> None:
        """Of a long one, the best designs and the chosen one."""
        (order, usages), chosen = self.session.ranking(), self.session.state[dim]
        self._listed = listed = list(dict.fromkeys([*order[:MOST_DESIGNS], chosen]))
        names, limits = [short(name) for name in usages[dim].values[listed]], usages["limit"].values
        drawing = draw_usages(names, usages.values[listed], limits.tolist(), listed.index(chosen))
        self.catalogue.show(drawing)

    def _choose_row(self, _: float, y: float) -> None:
        row = self._listed[min(max(round(-y), 0), len(self._listed) - 1)]
        self.change({str(self.session.catalogue): row})

    def _draw_cell(self) -> None:
        session, state = self.session, self.session.state
        comparable = (
            self._pinned is not None and self._pinned["quantity"].values == state["quantity"]
        )
        beside = session.simulation()[0], self._pinned if comparable else None
        self.exceedance.show(draw_tails(session.curves(), state["side"], *beside))
        self.pdf.show(draw_tails(session.curves(), None, *beside))
        self._describe()
        self._fill_tab()

    def _describe(self) -> None:
        session = self.session
        cell = session.curves()
        here = {dim: session.state[dim] for dim in session.map_frame.dims}
        value, measure = float(session.slice().isel(here)), session.measure
        words = "no result" if math.isnan(value) else unit_of(session.slice()).show(value, 4)
        if isinstance(measure, Peak) and not math.isnan(value):
            within = session.study.duration_in_words
            words = f"in {within}, {chance_in_words(measure.risk)} of exceeding {words}"
        flags = ", ".join(
            f"{solver} {'masked' if math.isnan(flag) else Status(int(flag)).name.lower()}"
            for solver, flag in zip(cell["solver"].values, cell["status"].values, strict=True)
        )
        lines = [
            f"<b>{escaped(cell_label(cell))}</b>",
            escaped(f"On the map: {words}. Status: {flags}. Click the map to choose a cell."),
        ]
        if session.limits:
            design, over = session.chosen_design(), " and ".join(session.conditions())
            when = f" at its worst {over.replace('_', ' ')}" if over else ""
            verb = "passes" if design["passes"] else "does not pass"
            why = design["reason"].item() or f"It is governed by {design['governed_by'].item()}."
            if design["passes"] and session.caution():
                verb, why = "passes with a caution", f"{session.caution()} {why}"
            lines.append(f"<b>This design {verb}</b>{escaped(f'{when}. {why}')}")
            for limit, used, high in zip(
                session.limits, design["usage"].values, design["usage_high"].values, strict=True
            ):
                if 0 < abs(used) < math.inf:
                    sure = f"{high:.0%}" if high < math.inf else "unbounded"
                    words = f"{limit.text}: {used:.0%} of its limit, {sure} at 90% confidence"
                    lines.append(f"&bull; {escaped(words)}")
            if (passing := session.passing()) is not None:
                lines.append(f"Red marks those that pass: {int(passing.sum()):,}.")
        lines += map(escaped, outdated_in_words(session.study, session.ds.attrs))
        if self._pinned is not None:
            lines.append(escaped(f"Pinned: {cell_label(self._pinned)}"))
        if session.state["solver"] == "pds":
            lines.append(low_tail(session.study))
        self.caption.object = "<br>".join(lines)

    def _fill_tab(self) -> None:
        """Only the open tab is worked out: the one over the grid reads the whole measure."""
        session = self.session
        panes: list[Any]
        if self.tabs.active == 0:
            self.local.show(draw_elasticities(session.elasticities()))
        elif self.tabs.active == 1:
            notes: list[str] = []
            try:
                with noting(notes):
                    shares = plots.plot_sensitivity(sensitivity(session.values()))
                panes = [pn.pane.HoloViews(shares, linked_axes=False, **WIDE)]
            except InputError as error:
                panes, notes = [], [str(error)]
            self.overall.objects = [*panes, *(pn.pane.HTML(escaped(note)) for note in notes)]
        elif (series := session.simulation()[1]) is None:
            self.series.objects = [pn.pane.HTML("Simulate this cell to see its time series.")]
        else:
            self.series.objects = [
                pn.pane.HoloViews(
                    plots.plot_series(session.channel(series)), linked_axes=False, **WIDE
                )
            ]

    def _pin(self, event: Any) -> None:
        self._pinned = self.session.curves() if event.new else None
        self.refresh()

    async def _simulate(self, _: Any) -> None:
        """While it runs, the same button cancels it."""
        if self._simulating:
            self._cancelled = True
            return
        self._simulating, self._cancelled = True, False
        self.simulate.label, self.message.object = "Cancel", "Starting..."
        self.progress.param.update(visible=True, value=0)
        ticks: list[tuple[float, float]] = []  # the share that is done, and when

        def simulate() -> None:
            with suppress(Stopped), stopping_when(lambda: self._cancelled):
                self.session.simulate(
                    self.session.cell, lambda done: ticks.append((done, time.monotonic()))
                )

        # The kernels release the GIL, so the page answers while this thread runs.
        work, start = asyncio.ensure_future(asyncio.to_thread(simulate)), time.monotonic()
        try:
            while not (await asyncio.wait([work], timeout=0.2))[0]:
                if ticks:  # the first member may have waited for the compiler
                    (done, now) = ticks[-1]
                    (before, then) = ticks[0] if len(ticks) > 1 else (0, start)
                    self.progress.value = int(100 * done)
                    left = math.ceil((now - then) * (1 - done) / (done - before))
                    self.message.object = f"About {time_in_words(left)} left."
            work.result()
            self.message.object = "Cancelled." if self._cancelled else ""
            if not self._cancelled:
                self.tabs.active = 2
                self.refresh()
        except InputError as error:
            self.message.object = escaped(error)
        finally:
            self._simulating = False
            self.simulate.label = "Simulate this cell"
            self.progress.visible = False

    def csv(self) -> io.StringIO:
        """The slice on the map."""
        on_view = self.session.slice()
        values, text = with_shown_labels(shown(on_view)), io.StringIO()
        to_csv(values.rename(titled(values)).to_dataframe(), text)
        text.seek(0)
        return text
