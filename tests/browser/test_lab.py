import json
import os
import secrets
import subprocess
import sys
import time

import nbformat
import pytest

from fairlit.resources import shipped

# Each notebook with a slider, and parameters that make what comes before it quick.
SLIDERS = {
    "00_start_here": "",
    "00a_estimating_groups": "",
    "00b_fair_fit": "",
    "02_gaussian_accuracy": "n_replicates, n_jobs = 2, 1",
    "10_true_groups": "n_splits, n_replicates, n_draws, n_jobs, fairlearn = 2, 2, 20, 1, False",
}
NAME = "lesson.ipynb"
PATIENCE = 300  # seconds; only a failure waits this long


@pytest.fixture(params=SLIDERS)
def lab(request, page, tmp_path):
    """Serve a copy of a notebook as far as its slider, its outputs cleared; give its address."""
    notebook = nbformat.read(shipped("notebooks", f"{request.param}.ipynb"), as_version=4)
    last = next(k for k, cell in enumerate(notebook.cells) if "explore(" in cell.source)
    assert any("image/png" in out.get("data", {}) for out in notebook.cells[last].outputs)
    del notebook.cells[last + 1 :]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
            if "parameters" in cell.metadata.get("tags", []):
                cell.source += f"\n{SLIDERS[request.param]}"
    notebook.cells.append(nbformat.v4.new_code_cell("print('reached', 'the end')"))
    (root := tmp_path / "notebooks").mkdir()
    nbformat.write(notebook, root / NAME)

    settings = tmp_path / "settings"
    for plugin, values in {
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
        "notebook-extension/tracker": {"windowingMode": "none"},  # draw off-screen cells too
    }.items():
        path = settings / "@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))

    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(tmp_path / name) for name in folders}
    environment |= {"JUPYTERLAB_SETTINGS_DIR": str(settings), "JUPYTER_TOKEN": secrets.token_hex()}
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--ip=127.0.0.1", "--port=0"),
        f"--ServerApp.root_dir={root}",
        "--ServerApp.allow_root=True",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    log = tmp_path / "lab.log"
    with log.open("w") as stream:
        server = subprocess.Popen(command, env=environment, stdout=stream, stderr=stream)
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        info = json.loads(next(tmp_path.glob("JUPYTER_RUNTIME_DIR/jpserver-*.json")).read_text())
        yield f"http://127.0.0.1:{info['port']}/lab/tree/{NAME}?token={info['token']}"
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


def test_moving_the_slider_in_jupyterlab_redraws_the_picture(page, lab):
    page.set_default_timeout(PATIENCE * 1000)
    page.goto(lab)
    page.get_by_text("| Idle").wait_for()
    figures = page.locator(".jp-OutputArea-output img")
    assert figures.count() == 0

    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    errors = page.locator(".jp-OutputArea-output[data-mime-type='application/vnd.jupyter.stderr']")
    end = page.locator(".jp-OutputArea-output", has_text="reached the end")
    end.or_(errors).first.wait_for(state="attached")

    assert errors.all_inner_texts() == []
    cell = page.locator(".jp-Cell", has=page.locator(".noUi-handle"))
    picture, handle = cell.locator(".jp-OutputArea-output img"), cell.locator(".noUi-handle")
    handle.scroll_into_view_if_needed()
    assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)") > 300
    before, rail = picture.get_attribute("src"), cell.locator(".noUi-base").bounding_box()
    at_left = handle.bounding_box()["x"] < rail["x"] + rail["width"] / 2
    handle.hover()
    page.mouse.down()
    page.mouse.move(rail["x"] + rail["width"] * at_left, rail["y"], steps=5)
    page.mouse.up()
    changed = "([cell, before]) => (cell.querySelector('img')?.src ?? before) !== before"
    page.wait_for_function(changed, arg=[cell.element_handle(), before])
    assert picture.count() == 1 and errors.all_inner_texts() == []
