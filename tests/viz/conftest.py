import shutil
from contextlib import contextmanager

import networkx as nx
import pytest

import geocvr
from tests.viz.screen import Screen

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


@contextmanager
def open_browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    path = shutil.which("chromium")
    if path is None:
        pytest.skip("there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=path, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture(scope="package")
def browser():
    with open_browser() as chromium:
        yield chromium


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a map or HTML with the network off. An error or an outside request fails the test."""
    contexts, problems = [], []

    def open_page(content, *, size=(1000, 640), moving=False, may_ask=None):
        path = tmp_path / f"page{len(contexts)}.html"
        html = content if isinstance(content, str) else content.get_root().render()
        path.write_text(html, encoding="utf-8")
        context = browser.new_context(
            offline=True,
            viewport={"width": size[0], "height": size[1]},
            reduced_motion="no-preference" if moving else "reduce",
        )
        contexts.append(context)

        def refuse(route):
            (problems if may_ask is None else may_ask).append(route.request.url)
            route.abort()

        def log(message):
            if message.type == "error" and (may_ask is None or "net::" not in message.text):
                problems.append(message.text)

        context.route(lambda url: not url.startswith("file:"), refuse)
        page = context.new_page()
        page.on("console", log)
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.goto(path.as_uri())
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert problems == []


@pytest.fixture
def show(visit):
    """Opens a map, and returns its Screen."""
    return lambda view, **options: Screen(visit(view, **options))


@pytest.fixture(scope="package")
def run():
    """An hour with vehicles in every state, waiting requests, cancellations and changing speed."""
    return geocvr.simulate("demo", policy="cvr_alpha", fleet=40, rates=[200], start="08:00")


@pytest.fixture(scope="package")
def graph_run():
    return geocvr.simulate("demo", policy="cvr_graph", fleet=40, rates=[200], speed="roads")


@pytest.fixture(scope="package")
def town():
    """Makes a network of two-way streets, 6 nodes by 6, from its south-west corner."""

    def build(lon=114.05, lat=22.54, *, name="Gridton", street="High Street"):
        graph = nx.MultiDiGraph(crs="EPSG:4326", name=name)
        for row in range(6):
            for column in range(6):
                x = (lon + 0.0051 * column + 0.0003 * row**2 / 5 + 180) % 360 - 180
                graph.add_node(6 * row + column, x=x, y=lat + 0.004 * row + 0.0001 * column**2)
        for (a, b), (c, d) in nx.grid_2d_graph(6, 6).to_directed().edges:
            graph.add_edge(6 * a + b, 6 * c + d, name=street, highway="primary", osmid=1)
        return geocvr.load_network(graph)

    return build
