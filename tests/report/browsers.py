"""Chromium and Firefox, each of which lists a page's faults on a phone and on a desktop, in light and in dark."""

import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

INSPECT = Path(__file__).with_name("inspect_page.js").read_text().partition("\n")[2]
VIEWS = [(390, "light"), (390, "dark"), (1200, "dark"), (1200, "light")]
_FIREFOX_PREFERENCES = {"marionette.port": 0, "network.dns.disabled": True, "network.proxy.type": 0}


class Chromium:
    def __init__(self, browser):
        self.page, self._trouble = browser.new_page(), []
        for event in ("console", "pageerror", "dialog"):
            self.page.on(event, lambda what: self._trouble.append(str(what)))
        self.page.on("request", lambda r: r.url.startswith(("file:", "data:")) or self._trouble.append(r.url))

    def faults(self, path):
        self._trouble.clear()
        self.page.goto(path.as_uri())
        found = []
        for width, scheme in VIEWS:
            self.page.set_viewport_size({"width": width, "height": 844})
            self.page.emulate_media(color_scheme=scheme)
            found += [f"{width} px, {scheme}: {fault}" for fault in self.page.evaluate(INSPECT, scheme == "dark")]
        return found + self._trouble


@contextmanager
def chromium():
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which(os.environ.get("CHROMIUM", "chromium"))):
        pytest.skip("Chromium is not on the PATH")
    with sync_api.sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]
        yield Chromium(playwright.chromium.launch(executable_path=program, args=quiet))


class Firefox:
    """Speaks Marionette, Firefox's own protocol, in which a message is its length, a colon and JSON."""

    def __init__(self, stream, folder):
        self._stream, self._folder = stream, folder
        self._receive()  # the greeting
        self._send("WebDriver:NewSession")

    def _receive(self):
        length = b"".join(iter(lambda: self._stream.read(1) or pytest.fail("Firefox has gone"), b":"))
        return json.loads(self._stream.read(int(length)))

    def _send(self, command, **arguments):
        message = json.dumps([0, 1, command, arguments]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._receive()
        assert error is None, error
        return result

    def faults(self, path):
        """A window cannot be as narrow as a phone. A frame can, and it also hands its colour scheme on."""
        frames = (
            f'<iframe src="{path.as_uri()}" width={width} height=844 style="color-scheme: {scheme}"></iframe>'
            for width, scheme in VIEWS
        )
        (holder := self._folder / "frames.html").write_text("<!doctype html>" + "".join(frames))
        self._send("WebDriver:Navigate", url=holder.as_uri())
        found = []
        for k, (width, scheme) in enumerate(VIEWS):
            self._send("WebDriver:SwitchToFrame", id=k)
            script = f"return ({INSPECT})(arguments[0])"
            result = self._send("WebDriver:ExecuteScript", script=script, args=[scheme == "dark"])
            found += [f"{width} px, {scheme}: {fault}" for fault in result["value"]]
            self._send("WebDriver:SwitchToParentFrame")
        return found


@contextmanager
def firefox(folder):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not on the PATH")
    preferences = _FIREFOX_PREFERENCES | {"widget.gtk.overlay-scrollbars.enabled": True, "ui.useOverlayScrollbars": 1}
    lines = (f"user_pref({json.dumps(key)}, {json.dumps(value)});\n" for key, value in preferences.items())
    (folder / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", folder]
    environment = os.environ | {"HOME": str(folder)}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment) as process:
        try:
            port, deadline = folder / "MarionetteActivePort", time.monotonic() + 120
            while not (port.exists() and port.read_text()):
                assert process.poll() is None and time.monotonic() < deadline, "Firefox did not start"
                time.sleep(0.1)
            address = "127.0.0.1", int(port.read_text())
            with socket.create_connection(address, 120) as connection, connection.makefile("rwb") as stream:
                yield Firefox(stream, folder)
        finally:
            process.terminate()
