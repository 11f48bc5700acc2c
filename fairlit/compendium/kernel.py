"""The kernel that runs a notebook is this interpreter, whatever kernelspecs are installed."""

import os
import signal
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

# As JupyterLab names it, so that saving there changes no script's header.
KERNELSPEC = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}

# Stopped in mid-cell, by Ctrl-C say, a kernel would log a traceback of its own. And as it shuts
# down, asyncio now and then reports the kernel's last task as pending. Neither concerns the user.
QUIET_EXIT = (
    "--IPKernelApp.log_level=CRITICAL",
    "--IPKernelApp.exec_lines="
    "import logging; logging.getLogger('asyncio').addHandler(logging.NullHandler()); del logging",
)
# If a kernel has to be killed, joblib's tracker removes its locks and folders, and would list them.
_QUIET_TRACKER = "ignore:resource_tracker:UserWarning"


class OwnKernel(AsyncKernelManager):
    """Start ipykernel in ``sys.executable``."""

    environment: Mapping[str, str] = {}  # the user's own values win, except for fairlit's

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # An older ipykernel loads its debugger here, which would print advice on the terminal.
        os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")
        # With no folder to search, "python3" can only mean the ipykernel that we can import.
        self.kernel_name = KERNELSPEC["name"]
        self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
        if self.has_trait("transport_encryption") and zmq.has("curve"):
            self.transport_encryption = "auto"  # recent kernels complain of a plain connection

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        """Start the kernel with its own progress display off, since its outputs are stored."""
        ours = {k: v for k, v in self.environment.items() if k.startswith("FAIRLIT_")}
        env = {**self.environment, **os.environ, **ours, "FAIRLIT_PROGRESS": "0"}
        env["PYTHONWARNINGS"] = ",".join(filter(None, [env.get("PYTHONWARNINGS"), _QUIET_TRACKER]))
        await super().start_kernel(**options, env=env)


class CleanStop:
    """Within this block, Ctrl-C or SIGTERM first stops the kernel, and takes effect afterwards.

    Raised inside papermill's event loop, the interruption would skip the kernel's shutdown, and
    leave its workers and connection file behind. Start the kernel with `manager`, and call
    `before_cell` before each cell. Signals reach only the main thread. On another thread, pass the
    main thread's block as `within`, and it forwards them.
    """

    PATIENCE = 3.0  # seconds in which a cell may end by itself

    def __init__(
        self, within: "CleanStop | None" = None, variables: Mapping[str, str] | None = None
    ) -> None:
        self.signal: int | None = None
        self.within = within
        self.inner: list[CleanStop] = []
        self.handlers: dict[int, Any] = {}
        self.process: Any = None
        self.busy, self.over = False, threading.Event()
        stop = self

        class Manager(OwnKernel):
            environment = variables or {}

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options)
                stop.process = getattr(self.provisioner, "process", None)

        self.manager = Manager

    def __enter__(self) -> Self:
        names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):  # as under nohup
                    self.handlers[number] = signal.signal(number, self._on_signal)
        if self.within is not None:
            self.within.inner.append(self)
            self.signal = self.signal or self.within.signal
        return self

    def __exit__(self, *error: Any) -> None:
        self.over.set()
        for number, handler in self.handlers.items():
            signal.signal(number, handler)
        if self.signal is not None:
            self._kill()  # whatever the notebook started and left
            if self.within is None:
                signal.raise_signal(self.signal)

    def before_cell(self) -> None:
        """Refuse to start another cell after a signal."""
        self.busy = True
        if self.signal is not None:
            raise InterruptedError("The notebook was stopped.")

    def _on_signal(self, number: int, frame: Any) -> None:
        if self.signal is None:
            self.signal = number
            for stop in self.inner:
                stop._on_signal(number, frame)
            if self.busy and not self.over.is_set():
                threading.Thread(target=self._interrupt, daemon=True).start()

    def _interrupt(self) -> None:
        # Signal only the kernel and let joblib end the workers. Each would print a traceback.
        with suppress(OSError):
            if sys.platform == "win32":
                from jupyter_client.win_interrupt import send_interrupt

                send_interrupt(self.process.win32_interrupt_event)
            else:
                os.kill(self.process.pid, signal.SIGINT)
        if not self.over.wait(self.PATIENCE):
            self._kill()

    def _kill(self) -> None:
        with suppress(OSError, AttributeError):
            if sys.platform == "win32":
                self.process.kill()
            else:  # the kernel leads a group of its own; joblib's tracker outlives this, to tidy up
                os.killpg(self.process.pid, signal.SIGTERM)
                if not self.over.wait(self.PATIENCE):
                    os.killpg(self.process.pid, signal.SIGKILL)
