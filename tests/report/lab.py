"""A real JupyterLab on localhost, and Chromium to use it. benchmarks/explorer.py shares this."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import nbformat
import psutil
from jupyter_client import BlockingKernelClient
from playwright.sync_api import expect, sync_playwright

# Every wait is for a condition, and ends as soon as that holds. A first fit may have to compile.
PATIENCE_SECONDS = 180
_POLL_SECONDS = 0.1
_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_QUIET = ("--disable-gpu", "--disable-quic", "--disable-background-networking")
_SETTINGS = {
    "@jupyterlab/apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "@jupyterlab/apputils-extension/themes": {"adaptive-theme": True},
    "@jupyterlab/notebook-extension/tracker": {"windowingMode": "none"},
}


def browser_path():
    return next(filter(None, map(shutil.which, _BROWSERS)), None)


def until(condition):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, "The condition never held."
        time.sleep(_POLL_SECONDS)
    return found


def _read_when_written(folder, pattern):
    def read():
        for path in folder.glob(pattern):
            with suppress(ValueError, OSError):  # It is half written.
                return json.loads(path.read_text(encoding="utf-8"))

    return until(read)


@contextmanager
def _server(folder):
    """It takes a free port, and keeps all its files in `folder`. Gives its address and token."""
    for name, settings in _SETTINGS.items():
        path = folder / "settings" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(settings), encoding="utf-8")
    (folder / "notebooks").mkdir()
    places = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "IPYTHONDIR": "ipython",
    }
    environment = os.environ | {name: str(folder / place) for name, place in places.items()}
    environment["JUPYTER_TOKEN"] = token = secrets.token_hex()
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    command += ["--LabApp.extension_manager=readonly", "--LabApp.news_url="]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with (folder / "server.log").open("w") as log:
        server = psutil.Popen(
            command, cwd=folder / "notebooks", env=environment, stdout=log, stderr=subprocess.STDOUT
        )
        try:
            about = _read_when_written(folder / "runtime", "jpserver-*.json")
            until(lambda: any(x.status == psutil.CONN_LISTEN for x in server.net_connections()))
            yield about["url"], token
        finally:
            started = [server, *server.children(recursive=True)]
            for process in started:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            server.wait()


class Lab:
    """One page of JupyterLab, with one notebook open.

    Attributes:
        outside: Each address beyond the server that the page asked for. None is fetched.
        errors: Each error that a script on the page left uncaught.
    """

    def __init__(self, folder, browser, address, token):
        self.folder = folder
        self.outside, self.errors = [], []
        context = browser.new_context(
            viewport={"width": 1400, "height": 1500},
            permissions=["clipboard-read", "clipboard-write"],
        )
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        expect.set_options(timeout=1000 * PATIENCE_SECONDS)
        context.route(lambda url: urlsplit(url).hostname != "127.0.0.1", self._refuse)
        self.page = context.new_page()
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.path = folder / "notebooks" / "reserve.ipynb"
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell()])
        notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
        nbformat.write(notebook, self.path)
        self.page.goto(f"{address}lab/tree/{self.path.name}?token={token}")
        self.page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
            "?.connectionStatus === 'connected'"
        )
        self.page.evaluate("async () => { await jupyterapp.restored; }")
        self.page.evaluate("jupyterapp.shell.collapseLeft()")
        self.kernel = BlockingKernelClient()
        self.kernel.load_connection_info(_read_when_written(folder / "runtime", "kernel-*.json"))
        self.kernel.start_channels(iopub=False, stdin=False, hb=False, control=False)
        self.explorer = self.page.locator(".br-live")

    def _refuse(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def command(self, name, **arguments):
        script = "async ([name, args]) => { await jupyterapp.commands.execute(name, args); }"
        self.page.evaluate(script, [name, arguments])

    def run_cell(self, source):
        """Run this as the notebook's one cell, and wait for the explorer that it shows."""
        self.command("notebook:clear-all-cell-outputs")
        expect(self.explorer).to_have_count(0)
        self.page.evaluate(
            "text => jupyterapp.shell.currentWidget.content.widgets[0].model.sharedModel"
            ".setSource(text)",
            source,
        )
        self.command("notebook:run-all-cells")
        failure = self.page.locator("[data-mime-type='application/vnd.jupyter.stderr']").filter(
            has_text="Traceback"
        )
        expect(self.explorer.or_(failure)).to_be_visible()
        assert not failure.count(), failure.inner_text()

    def value(self, expression, after=""):
        """From the notebook's kernel, once it has run the code `after`. It must be plain data."""
        asked = {"value": f"print_as_json({expression})"}
        helper = "def print_as_json(value): import json; return json.dumps(value).encode().hex()"
        reply = self.kernel.execute(
            f"{helper}\n{after}",
            silent=True,
            user_expressions=asked,
            reply=True,
            timeout=PATIENCE_SECONDS,
        )["content"]
        assert reply["status"] == "ok", reply
        found = reply["user_expressions"]["value"]
        assert found["status"] == "ok", found
        return json.loads(bytes.fromhex(found["data"]["text/plain"].strip("'")))

    def wait_until(self, state):
        expect(self.explorer).to_have_attribute("data-state", state)

    def ratio(self, row, column):
        """The heat map's cell for the movement into that row and column of the triangle."""
        return self.explorer.locator(f"[data-row='{row}'][data-column='{column}']")

    def belief(self, title):
        return self.explorer.get_by_role("group", name=title, exact=True)


@contextmanager
def running(folder):
    with _server(folder) as (address, token), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path(), args=_QUIET)
        try:
            lab = Lab(folder, browser, address, token)
            yield lab
            lab.kernel.stop_channels()
        finally:
            browser.close()
