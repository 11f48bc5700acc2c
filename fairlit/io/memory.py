"""Under ``ulimit -v``, keep Arrow's own allocator from reserving 1 GiB of the address space."""

import os
import sys
from contextlib import suppress


def spare_address_space() -> None:
    """Make Arrow use the system's allocator if the address space is limited.

    This saves the most if it is called before pyarrow is imported.
    """
    if _address_space_is_limited():
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        if arrow := sys.modules.get("pyarrow"):
            arrow.set_memory_pool(arrow.system_memory_pool())


def _address_space_is_limited() -> bool:
    with suppress(ImportError):  # Windows has no such limit
        import resource

        return resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
    return False
