"""The explorer and the report in real browsers."""

import os
import shutil
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from urllib.parse import parse_qs, urlparse

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright
from support import COMMAND, free_port, listening, process, study, wait_for

import pdsweep as ps

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
MARKUP = "<img src=x onerror=window.hacked=1></script><b>"
FIGURE = "[...Bokeh.documents[0].all_models].findLast(model => model.name == '{}')"
expect.set_options(timeout=30_000)
QUIET_FIREFOX = {  # every request that is not to loopback goes to a closed local port
    "network.proxy.type": 1,
    **{f"network.proxy.{kind}": "127.0.0.1" for kind in ("http", "ssl")},
    **{f"network.proxy.{kind}_port": 9 for kind in ("http", "ssl")},
    "network.proxy.allow_bypass": False,
    "network.proxy.failover_direct": False,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.dns.disablePrefetch": True,
}
IN_BOTH = pytest.mark.parametrize("page", ["chromium", "firefox-esr"], indirect=True)


def launch(playwright, name):
    if not (program := shutil.which(name)):
        assert not os.environ.get("PDSWEEP_REQUIRE_BROWSER"), f"{name} is not installed"
        pytest.skip(f"needs {name} on the PATH (apt-get install {name})")
    if name == "chromium":
        return playwright.chromium.launch(executable_path=program, args=FLAGS)
    return playwright.firefox.launch(
        channel="moz-firefox", executable_path=program, firefox_user_prefs=QUIET_FIREFOX
    )


@pytest.fixture(scope="module")
def browser_named():
    """Gives a browser by its name. Each is started once."""
    with sync_playwright() as playwright, ExitStack() as opened:
        yield cache(lambda name: opened.enter_context(launch(playwright, name)))


@pytest.fixture
def page(request, browser_named):
    browser = browser_named(getattr(request, "param", "chromium"))
    with browser.new_context(viewport={"width": 1440, "height": 850}) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(90_000)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))

        def stay_local(route):
            if urlparse(route.request.url).hostname == "127.0.0.1":
                route.continue_()
            else:
                faults.append(f"asked for {route.request.url}")
                route.abort()

        page.route(lambda url: url.startswith("http"), stay_local)
        yield page
        assert page.evaluate("window.hacked") is None
    assert faults == []


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    sizes = xr.DataArray([0.05, 0.1], {"case": [MARKUP, "heavy"]})
    made = study(
        np.geomspace(0.1, 4, 5),
        np.geomspace(0.5, 8, 4),
        rate=[1e-3, 4e-3],
        magnitude=sizes,
        ensemble={"members": 4, "impulses": 20},
    )
    ps.run(made, path := tmp_path_factory.mktemp("browser") / "a.zarr", progress=False)
    return path


def plotted(page, figure, renderer, column):
    data = f"{FIGURE.format(figure)}?.renderers.at({renderer}).data_source.data"
    script = f"Array.from({data}['{column}'] ?? [])"
    return np.array(page.evaluate(script), float)


def shows(page, figure, renderer, column, expected):
    def matches():
        found = plotted(page, figure, renderer, column)
        return (
            found.size == expected.size
            and (found > 0).any()
            and (found == expected.ravel())[found > 0].all()
        )

    return wait_for(matches, 60, pause=0.1)  # asking more often slows the page that is awaited


def click(page, figure, x, y):
    script = f"""() => {{
        const view = Bokeh.index.find_one({FIGURE.format(figure)})
        const box = view.canvas_view.el.getBoundingClientRect()
        const {{x_scale, y_scale}} = view.frame
        return [box.x + x_scale.compute({x}), box.y + y_scale.compute({y})]
    }}"""
    page.mouse.click(*page.evaluate(script))


def fits(page, width):
    rights = (
        "[...document.querySelectorAll('td, img')].map(one => one.getBoundingClientRect().right)"
    )
    return (
        max(page.evaluate("document.documentElement.scrollWidth"), *page.evaluate(rights)) <= width
    )


@IN_BOTH
def test_the_address_holds_the_limits_and_the_pin_and_back_works(page, tmp_path):
    judged = study([1, 2], [1, 4]).replace(goal={"limits": {"peak displacement 0.1": "900 mm"}})
    ps.run(judged, store := tmp_path / "a.zarr", progress=False)
    port = free_port()
    with process(*COMMAND, "explore", store, "--port", port, "--no-browser"):
        wait_for(lambda: listening(port))
        page.goto(f"http://127.0.0.1:{port}/")
        expect(page.get_by_text("This design passes")).to_be_visible()
        box = page.get_by_label("limit: peak displacement")
        for text, said in [("31,5", "has a comma"), ("1", "This design does not pass")]:
            box.fill(text)
            box.press("Enter")
            expect(page.get_by_text(said)).to_be_visible()
        page.get_by_role("button", name="Pin").click()
        wait_for(lambda: "pin.damping" in page.evaluate("location.search"))
        page.reload()
        for said in ("This design does not pass", "Pinned: damping"):
            expect(page.get_by_text(said)).to_be_visible()
        expect(box).to_have_value("1 mm")
        page.evaluate("history.go(-2)")
        expect(page.get_by_text("This design passes")).to_be_visible()
    expect(page.get_by_text("The server has stopped")).to_be_visible()


def test_the_explorer(page, store):
    ds, port = ps.open_archive(store).drop_dims("member").compute(), free_port()
    level = ds.level.sel(solver="exact", side="both", probability=1e-6)
    with process(*COMMAND, "explore", store, "--port", port, "--no-browser") as server:
        wait_for(lambda: listening(port) and psutil.Process(server.pid).net_connections())
        assert {one.laddr.ip for one in psutil.Process(server.pid).net_connections()} == {
            "127.0.0.1"
        }
        page.goto(f"http://127.0.0.1:{port}/")
        page.wait_for_selector("canvas")
        opening = ds.peak.sel(risk=0.1, quantity="displacement", rate=4e-3, case="heavy")
        assert shows(page, "map", 0, "value", opening.values)
        page.get_by_label("measure").select_option("level")
        assert shows(
            page,
            "map",
            0,
            "value",
            level.sel(quantity="displacement", rate=4e-3, case="heavy").values,
        )

        page.get_by_label("quantity").select_option("velocity")
        assert shows(
            page, "map", 0, "value", level.sel(quantity="velocity", rate=4e-3, case="heavy").values
        )
        page.get_by_role("slider").last.press("ArrowLeft")
        plane = level.sel(quantity="velocity", rate=4e-3, case=MARKUP)
        assert shows(page, "map", 0, "value", plane.values)
        expect(page.get_by_text(MARKUP).first).to_be_visible()

        click(page, "map", 0.1, 8)
        cell = ds.sel(quantity="velocity", rate=4e-3, case=MARKUP).isel(damping=0, stiffness=-1)
        assert shows(page, "pdf", -2, "y", cell.pdf.sel(solver="exact").values)

        page.get_by_role("button", name="Simulate this cell").click()
        page.wait_for_function(f"{FIGURE.format('pdf')}?.renderers.length == 5", polling=100)
        pooled = ps.compare(ps.open_archive(store).sel({dim: cell[dim] for dim in level.dims}))
        assert shows(page, "pdf", 1, "y", pooled.pdf.values[pooled.pdf_low.notnull()])

        with page.expect_download() as download:
            page.get_by_role("button", name="Download").click()
        table = pd.read_csv(download.value.path())
        np.testing.assert_allclose(table.iloc[:, -1], plane.values.ravel(), rtol=1e-12)

        page.get_by_role("button", name="Pin").click()
        expect(page.get_by_text("Pinned: damping 0.1")).to_be_visible()
        assert parse_qs(urlparse(page.url).query)["at.damping"] == ["0.1"]
        page.reload()
        page.wait_for_selector("canvas")
        assert shows(page, "pdf", -2, "y", cell.pdf.sel(solver="exact").values)


@pytest.fixture(scope="module", params=["truck", "boat", "box"])
def example(request, tmp_path_factory):
    made = ps.Study.from_file(Path(ps.__file__).parent / "examples" / f"{request.param}.toml")
    if request.param == "boat":  # two of its seats are enough here
        made = made.with_values(stiffness=["12 N/mm", "35 N/mm"], damping="3000 N s/m")
    ps.run(made, path := tmp_path_factory.mktemp("example") / "a.zarr", progress=False)
    return path


def test_both_pages_of_an_example_fit_a_phone(page, example, tmp_path):
    found, port = ps.assess(ps.open_archive(example)), free_port()
    merit = found.get("operability", found.margin)
    best = found.isel(merit.argmax(merit.dims))
    remark = best.reason.item() or f"It is governed by {best.governed_by.item()}"
    page.set_viewport_size({"width": 390, "height": 800})
    with process(*COMMAND, "explore", example, "--port", port, "--no-browser"):
        ps.report(example, file := tmp_path / "report.html")
        page.goto(file.as_uri())
        assert page.locator("h2").count() == 5
        assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
        assert fits(page, 390)
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 680, "height": 800})  # A4, within its margins
        assert fits(page, 680)
        page.emulate_media(media="screen")
        page.set_viewport_size({"width": 390, "height": 800})

        wait_for(lambda: listening(port))
        page.goto(f"http://127.0.0.1:{port}/")
        page.wait_for_selector("canvas")
        expect(page.get_by_text(remark)).to_be_visible()
        expect(page.get_by_text(f"{best.usage_high.max().item():.0%} at 90%")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        if "design" in found.dims:  # the worst design is in the chart's last row
            page.set_viewport_size({"width": 1440, "height": 850})
            chart = f"Bokeh.index.find_one({FIGURE.format('catalogue')})"
            page.wait_for_function(f"{chart}.frame.bbox.width > 390")
            assert page.evaluate("document.documentElement.scrollWidth") <= 1440
            worst = found.margin.idxmin("design").item()
            click(page, "catalogue", 50, 1 - found.sizes["design"])
            expect(page.get_by_text(found.reason.sel(design=worst).item())).to_be_visible()
            assert parse_qs(urlparse(page.url).query)["at.design"] == [worst]
        if "operability" in found:
            page.get_by_text("Envelope", exact=True).click()
            allowed = page.locator("td[data-heading='speed allowed']").first  # a card's line
            expect(allowed).to_be_visible()
            expect(allowed).to_contain_text(" kn")


@IN_BOTH
def test_the_report_works_offline_and_fits_a_phone(page, store, tmp_path):
    ps.report(store, file := tmp_path / "report.html")
    assert file.stat().st_size < 5e6
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(file.as_uri())
    expect(page.get_by_role("heading", name="Maps")).to_be_visible()
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") >= 9
    assert fits(page, 390)
