"""A real JupyterLab on loopback, with settings of its own."""

import json
import os
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.request import ProxyHandler, Request, build_opener

PATIENCE = 300  # seconds; only a failure waits this long
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # draw off-screen cells too
}


class Lab:
    def __init__(self, info):
        self.address, self.token = f"http://127.0.0.1:{info['port']}", info["token"]

    def page(self, path):
        return f"{self.address}/lab/tree/{path}?token={self.token}"

    def ask(self, path, body=None):
        request = Request(
            self.address + path,
            None if body is None else json.dumps(body).encode(),
            {"Authorization": f"token {self.token}"},
            method="GET" if body is None else "PUT",
        )
        return build_opener(ProxyHandler({})).open(request, timeout=PATIENCE)

    def open(self, path):
        with self.ask(f"/api/contents/{path}?type=notebook") as answer:
            return json.load(answer)["content"]

    def save(self, path, notebook):
        body = {"type": "notebook", "format": "json", "content": notebook}
        self.ask(f"/api/contents/{path}", body).close()


@contextmanager
def jupyter_lab(folder, home, *options):
    """Start JupyterLab in `folder`, keeping all its own files in `home`."""
    for plugin, values in SETTINGS.items():
        path = home / "settings/@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    env = os.environ | {name: str(home / name) for name in folders}
    env |= {"JUPYTERLAB_SETTINGS_DIR": str(home / "settings"), "JUPYTER_TOKEN": secrets.token_hex()}
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--ip=127.0.0.1", "--port=0"),
        "--ServerApp.allow_root=True",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        *options,
    ]
    log = home / "lab.log"
    with log.open("w") as stream:
        server = subprocess.Popen(command, cwd=folder, env=env, stdout=stream, stderr=stream)
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield Lab(json.loads(next(home.glob("JUPYTER_RUNTIME_DIR/jpserver-*.json")).read_text()))
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()
