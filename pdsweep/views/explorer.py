"""The explorer's page: controls on the left, a map in the middle, the chosen cell on the right."""

import asyncio
import io
import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import panel as pn
import xarray as xr

from pdsweep.analysis.envelope import Envelope
from pdsweep.analysis.sensitivity import sensitivity
from pdsweep.archive.reading import open_archive
from pdsweep.engine.display import shown, unit_of
from pdsweep.engine.methods import is_usually_simulated
from pdsweep.engine.tables import to_csv, with_shown_labels
from pdsweep.errors import InputError, noting
from pdsweep.stopping import Stopped, stopping_when
from pdsweep.units import time_in_words
from pdsweep.views import page, plots
from pdsweep.views.bars import MOST_DESIGNS, draw_elasticities, draw_usages
from pdsweep.views.browser import equip
from pdsweep.views.captions import caption
from pdsweep.views.live import Live
from pdsweep.views.responses import shock_of_cell
from pdsweep.views.review import body_section, cases_table
from pdsweep.views.rivals import evidence, tails
from pdsweep.views.seaway import envelope_section
from pdsweep.views.session import MEASURES, Session
from pdsweep.views.style import WIDE, escaped, plain, short, titled
from pdsweep.views.tails import draw_tails

MOST_COLUMNS = 3  # of limits, in a table that has a third of the page
_STRICTER = "A row's own holds if it is less."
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
        query = {key: own[0].decode(errors="replace") for key, own in pn.state.session_args.items()}
        faults = session.restore_limits(query)
        session.open_on_the_goal()
        session.restore(query)
        if pn.state.curdoc:
            equip(pn.state.curdoc)
        self._moving = False
        self.controls = {name: self._select(name) for name in session.choices}
        self.controls |= {dim: self._slider(dim) for dim in session.dims}
        for name, control in self.controls.items():
            control.param.watch(lambda event, name=name: self.change({name: event.new}), "value")

        self.caption, self.message = (pn.pane.HTML(margin=(0, 10), **WIDE) for _ in range(2))
        self.message.object = "<br>".join(map(escaped, faults))
        self.cases, self.evidence, self.envelope, self.tail = (
            pn.pane.HTML(stylesheets=[page.PARTS_STYLE], margin=(5, 10), **WIDE) for _ in range(4)
        )
        self.tail.stylesheets = [page.PARTS_STYLE, ".figures { display: block }"]
        self._tails: dict[Any, str] = {}
        self.map = Live("map", lambda x, y: self.choose(session.map_frame.cell_at(x, y)))
        self.catalogue, self._listed = Live("catalogue", self._choose_row), [0]
        self.pdf, self.exceedance, self.local = Live("pdf"), Live("exceedance"), Live("elasticity")
        self.series, self.overall = pn.Column(**WIDE), pn.Column(**WIDE)
        self.simulate = pn.widgets.Button(
            label="Simulate this cell", color="primary", on_click=self._simulate
        )
        self._simulating = self._cancelled = False
        self.limits = [self._limit(n) for n in range(len(session.limits))]
        self.pin = pn.widgets.Toggle(label="Pin for comparison", value=bool(session.pinned))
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
            *[("Evidence", self.evidence)] * bool(session.limits),
            *[("Envelope", self.envelope)]
            * bool(session.limits and Envelope.of(session.reviewed())),
            **WIDE,
        )
        self.tabs.param.watch(lambda _: self._fill_tab(), "active")
        self._draw()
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
                *(self.caption, self.cases, buttons, self.message, self.tail),
                *(self.exceedance.pane, self.pdf.pane),
                **growing,
            ),
            **WIDE,
        )

    def _limit(self, n: int) -> Any:
        """A box for a limit, with a line under it for what is wrong with its text."""
        session, limit = self.session, self.session.limits[n]

        def as_text() -> str:
            most = session.limits[n].most
            return limit.unit.show(most) if most < math.inf else ""

        def change(event: Any) -> None:
            fault.object = ""
            if event.new == as_text():
                return
            try:
                session.set_limit(n, event.new)
            except InputError as error:
                in_use = as_text() or "each row's own"
                reason = str(error).removeprefix(f"limits: {limit.measure}: ")
                fault.object = (
                    f"<b>Not used:</b> {escaped(f'{reason} The limit is still {in_use}.')}"
                )
                return
            box.value = as_text()
            self.refresh()

        box = pn.widgets.TextInput(
            label=plain(f"limit: {limit.text}"),
            value=as_text(),
            placeholder="each row's own" * limit.varies,
            width=200,
            margin=(2, 10),
            stylesheets=["label { white-space: normal }"],
        )
        fault = pn.pane.HTML(width=200, margin=(0, 10), styles={"color": "#B3002D"})
        box.param.watch(change, "value")
        hint = pn.pane.HTML(_STRICTER, width=200, margin=(0, 10), styles={"color": "#555555"})
        return pn.Column(box, fault, *[hint] * limit.varies, margin=0)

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

    def choose(self, cell: dict[str, Any]) -> None:
        """Go to a cell that was clicked. Another design is shown where it is governed."""
        session = self.session
        if any(cell.get(dim, session.state[dim]) != session.state[dim] for dim in session.designs):
            session.state |= cell
            cell = session.governing() | cell
        self.change(cell)

    def change(self, changes: dict[str, Any]) -> None:
        """Set some controls, and redraw once."""
        if self._moving:
            return
        state = self.session.state
        for axis, other in ("xy", "yx"):
            if changes.get(axis) == state[other]:  # choosing the other axis swaps the two
                changes = {other: state[axis]} | changes
        if "measure" in changes:  # the map and the tails stay on one quantity
            changes = self.session.channel_of(changes["measure"]) | changes
        elif "quantity" in changes:
            changes = changes | {"measure": self.session.measure_of_quantity(changes["quantity"])}
        state.update(changes)
        if not self._simulating:  # what was said of the last view no longer holds
            self.message.object = ""
        self._moving = True
        try:
            for name, value in changes.items():
                self.controls[name].value = value
        finally:
            self._moving = False
        self.refresh()

    def refresh(self) -> None:
        """Draw again, and put the view in the address as a step that Back can undo."""
        self._draw()
        if self._location:
            self._location.search = f"?{urlencode(self.session.query())}"

    def _draw(self) -> None:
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

    def _draw_map(self) -> None:
        session, state = self.session, self.session.state
        drawing = session.map_frame.draw(
            session.slice(), state, session.passing(), session.best_that_passes()
        )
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
        self.choose({str(self.session.catalogue): row})

    def _draw_cell(self) -> None:
        session, state = self.session, self.session.state
        pinned = session.curves(session.pinned) if session.pinned else None
        simulated = session.simulations.get(session.pinned or (), (None, None))[0]
        beside = session.simulation()[0], pinned, simulated
        self.exceedance.show(draw_tails(session.curves(), state["side"], *beside))
        self.pdf.show(draw_tails(session.curves(), None, *beside))
        self.caption.object = caption(session)
        if session.limits:
            self.cases.object = cases_table(session.reviewed(), MOST_COLUMNS)
            self.tail.object = self._tails.get(self._design, "")
        self._fill_tab()

    @property
    def _design(self) -> tuple[Any, ...]:
        """What the figures of a verdict depend on."""
        session = self.session
        return (*(session.state[dim] for dim in session.designs), *session.limits)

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
        elif self.tabs.active == 4:
            self.envelope.object = "".join(envelope_section(session.reviewed()))
        elif self.tabs.active == 3:
            design = session.reviewed()
            body = body_section(design.worst(design.governing_limit))
            self.evidence.object = "".join([page.figures(evidence([design])), *body])
        elif session.inspected().is_one_shock:
            labels, state = session.study.structure.dof_labels, session.state
            dof = labels.index(state["dof"]) if labels else 0
            drawing = shock_of_cell(session.inspected(), state["quantity"], dof)
            self.series.objects = [pn.pane.HoloViews(drawing.overlay(), linked_axes=False, **WIDE)]
        elif (series := session.simulation()[1]) is None:
            self.series.objects = [pn.pane.HTML("Simulate this cell to see its time series.")]
        else:
            self.series.objects = [
                pn.pane.HoloViews(
                    plots.plot_series(session.channel(series)), linked_axes=False, **WIDE
                )
            ]

    def _pin(self, event: Any) -> None:
        self.session.pinned = self.session.cell if event.new else None
        self.refresh()

    async def _simulate(self, _: Any) -> None:
        """While it runs, the same button cancels it."""
        if self._simulating:
            self._cancelled = True
            return
        if self.session.inspected().is_one_shock:
            self.message.object = "Nothing here is random. Time series shows the shock's response."
            self.tabs.active = 2
            return
        self._simulating, self._cancelled = True, False
        self.simulate.label, self.message.object = "Cancel", "Starting..."
        self.progress.param.update(visible=True, value=0)
        ticks: list[tuple[float, float]] = []  # the share that is done, and when

        session, cell, key = self.session, self.session.cell, self._design
        rests_on_simulation = any(
            is_usually_simulated(one.measure, session.study) for one in session.limits
        )
        design = session.reviewed() if rests_on_simulation else None

        def simulate() -> None:
            with suppress(Stopped), stopping_when(lambda: self._cancelled):
                if design:
                    self._tails[key] = page.figures(tails([design]))
                session.simulate(cell, lambda done: ticks.append((done, time.monotonic())))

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
        on_view, rows = self.session.slice(), self.session.study.rows
        if rows and {"case", "duration"} <= set(on_view.coords):  # one shock lasts no time
            lasting = [name for name, case in rows.cases.items() if not case.is_one_shock]
            duration = on_view["duration"].where(on_view["case"].isin(lasting))
            on_view = on_view.assign_coords(duration=duration.variable)
        values, text = with_shown_labels(shown(on_view)), io.StringIO()
        units = {name: unit_of(values[name]).text for name in values.coords}
        in_si = {
            name: f"{name} ({unit})"
            for name, unit in units.items()
            if unit and "(" not in str(name)
        }
        to_csv(values.rename(in_si).rename(titled(values)).to_dataframe(), text)
        text.seek(0)
        return text
