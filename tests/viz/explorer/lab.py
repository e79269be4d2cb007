"""A real JupyterLab on loopback, and an explorer in one of its notebooks."""

import json
import os
import secrets
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import nbformat

ROOT = Path(__file__).resolve().parents[3]
OPTIONS = [
    "--no-browser",
    "--allow-root",
    "--ip=127.0.0.1",
    "--port=0",
    "--LabApp.expose_app_in_browser=True",
    # These three would ask other hosts.
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
GUARD = "import socket; from tests.offline import block_other_hosts; block_other_hosts(socket)"
SETTINGS = {
    "@jupyterlab/apputils-extension:notification": {"fetchNews": "false", "checkForUpdates": False},
}
EXECUTE = """async (code) => {
    const { kernel } = jupyterapp.shell.currentWidget.sessionContext.session;
    const future = kernel.requestExecute({ code });
    let printed = "";
    future.onIOPub = ({ content }) => { if (content.name === "stdout") printed += content.text; };
    const { content } = await future.done;
    if (content.status !== "ok") throw new Error(content.traceback.join("\\n"));
    return printed;
}"""


@contextmanager
def jupyter_lab(folder):
    """Serve `folder`, and yield the server's URL and token. No setting of the user's is read."""
    own, token = Path(folder, ".jupyter"), secrets.token_hex()
    homes = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    environment = os.environ | dict.fromkeys(homes, str(own)) | {"JUPYTER_TOKEN": token}
    environment["PYTHONPATH"] = str(ROOT)
    (own / "labconfig").mkdir(parents=True)
    (own / "labconfig" / "default_setting_overrides.json").write_text(json.dumps(SETTINGS))
    command = [sys.executable, "-c", f"{GUARD}; from jupyterlab.labapp import main; main()"]
    with (own / "log").open("w") as log:
        server = subprocess.Popen(
            [*command, *OPTIONS], cwd=folder, env=environment, stdout=log, stderr=log
        )
    try:
        deadline = time.monotonic() + 120
        while not any(own.glob("jpserver-*-open.html")):
            assert server.poll() is None, (own / "log").read_text()
            assert time.monotonic() < deadline, "JupyterLab did not start"
            time.sleep(0.1)
        port = json.loads(next(own.glob("jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}", token
    finally:
        server.terminate()
        server.wait(60)


class Notebook:
    """Opens a notebook whose one cell is `code`, and runs it. It must show an explorer."""

    def __init__(self, browser, server, folder, code, *, size=(1366, 900)):
        url, token = server
        self.problems, self.path = [], Path(folder, f"{uuid.uuid4().hex[:8]}.ipynb")
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        nbformat.write(
            nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)], metadata=kernel),
            self.path,
        )
        self.context = browser.new_context(viewport={"width": size[0], "height": size[1]})
        self.context.route(lambda asked: not asked.startswith(url + "/"), self._refuse)
        page = self.page = self.context.new_page()
        page.set_default_timeout(180_000)  # the first run compiles
        page.on(
            "pageerror", lambda error: "blob:" in error.stack and self.problems.append(error.stack)
        )
        page.on("dialog", lambda dialog: self.problems.append(dialog.message) or dialog.dismiss())
        page.goto(f"{url}/lab/tree/{self.path.name}?token={token}&reset")
        session = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session"
        page.wait_for_function(f"() => {session}?.kernel?.status === 'idle'")
        self.python(GUARD)
        self.command("notebook:run-all-cells")
        self.map = page.locator(".geocvr-explorer")
        page.wait_for_function(
            "() => document.querySelector('.geocvr-explorer')?.explorer"
            " || document.querySelector('[data-mime-type$=error], .jp-RenderedText .ansi-red-fg')"
        )
        assert self.map.count(), page.locator(".jp-OutputArea").inner_text()
        self.map.scroll_into_view_if_needed()
        self.settle()

    def _refuse(self, route):
        self.problems.append(route.request.url)
        route.abort()

    def command(self, name):
        """Run one of JupyterLab's commands."""
        self.page.evaluate("async (name) => void await jupyterapp.commands.execute(name)", name)

    def python(self, code):
        """Run code in the kernel, and return what it prints."""
        return self.page.evaluate(EXECUTE, code)

    def value(self, expression):
        """Return the value of an expression in the kernel, through JSON."""
        return json.loads(self.python(f"import json; print(json.dumps({expression}))"))

    def evaluate(self, expression):
        """Evaluate JavaScript that may name `explorer`."""
        return self.map.evaluate(f"({{ explorer }}) => ({expression})")

    def settle(self):
        """Wait until Python has answered every request, and the screen shows the answer."""
        self.page.wait_for_function(
            "() => !document.querySelector('.geocvr-explorer').explorer.kernel.sent"
        )
        cost = self.value("view.cost")
        shown = "document.querySelector('.geocvr-explorer').explorer.scene.costs.at(-1)"
        self.page.wait_for_function(f"(cost) => {shown} === cost", arg=cost)

    def pixel_of(self, lon, lat):
        """Return where on the page a point lies."""
        box, point = (
            self.map.bounding_box(),
            self.evaluate(f"explorer.map.latLngToContainerPoint([{lat}, {lon}])"),
        )
        return box["x"] + point["x"], box["y"] + point["y"]

    def drag(self, start, end):
        """Drag with the mouse between two points in lon and lat."""
        self.page.mouse.move(*self.pixel_of(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel_of(*end), steps=8)
        self.page.mouse.up()
        self.settle()

    def close(self):
        """Stop the kernel, and close the page."""
        self.page.evaluate("() => jupyterapp.serviceManager.sessions.shutdownAll()")
        self.context.close()
