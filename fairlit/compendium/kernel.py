"""The kernel that runs a notebook is this interpreter, whatever kernelspecs are installed."""

import os
from typing import Any

import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

KERNELSPEC = {"display_name": "Python 3", "language": "python", "name": "python3"}

# Stopped in mid-cell, by Ctrl-C say, a kernel would log a traceback of its own. And as it shuts
# down, asyncio now and then reports the kernel's last task as pending. Neither concerns the user.
QUIET_EXIT = (
    "--IPKernelApp.log_level=CRITICAL",
    "--IPKernelApp.exec_lines="
    "import logging; logging.getLogger('asyncio').addHandler(logging.NullHandler()); del logging",
)


class OwnKernel(AsyncKernelManager):
    """Start ipykernel in ``sys.executable``."""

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
        await super().start_kernel(**options, env={**os.environ, "FAIRLIT_PROGRESS": "0"})
