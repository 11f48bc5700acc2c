"""Keep finished replicates in the folder that ``FAIRLIT_CACHE`` names, and reuse them.

A miss costs time, but a stale hit falsifies a result. So whatever is in doubt is computed again.
"""

import os
import pickle
import sys
import uuid
from functools import lru_cache
from hashlib import sha256
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from fairlit.compendium.replication._fingerprint import Fingerprints
from fairlit.compendium.replication._installed import NUMERIC, Unseen, own_source, version

VARIABLE = "FAIRLIT_CACHE"
_CHECKSUM = sha256().digest_size


class Witness(NamedTuple):
    """What a worker imports for itself. A result is kept only if the worker's is the notebook's."""

    libraries: tuple[str, ...]
    imported: tuple[tuple[str, str], ...]
    call: str  # so that a worker looks again for each call of `replicate`

    def __call__(self) -> str | None:
        """Return a digest of those things as this process has them, or None if it cannot tell."""
        return _testimony(self, len(sys.modules))  # and again after it has imported more


@lru_cache(maxsize=1)
def _testimony(witness: Witness, n_modules: int) -> str | None:
    try:
        own = [
            attrgetter(name)(import_module(module)) if name else import_module(module)
            for module, name in witness.imported
        ]
        return Fingerprints()([own_source(), list(map(version, witness.libraries)), own])
    except Exception:
        return None


class Cache:
    """The entries for one call of `replicate`, by the numbers of their setting and replicate.

    `trouble` says why some results are not kept. Without a `witness`, none is kept or reused.
    """

    def __init__(self, shared: Any, settings: list[dict[str, Any]]) -> None:
        self.witness: Witness | None = None
        self.trouble = ""
        if not (folder := os.environ.get(VARIABLE)):
            return
        self.folder, digest = Path(folder).expanduser().absolute(), Fingerprints()
        try:
            common = digest([own_source(), list(map(version, NUMERIC)), shared])
            self.keys = [digest([common, setting]) for setting in settings]
        except (Unseen, OSError) as reason:
            self.trouble = f"not used, since {reason}"
            return
        libraries, imported = (*NUMERIC, *digest.libraries), tuple(sorted(digest.imported))
        self.witness = Witness(libraries, imported, uuid.uuid4().hex)
        self.expected = self.witness()

    def get(self, task: tuple[int, int]) -> Any:
        """Return a result, or None if its entry is missing or damaged."""
        if self.witness is None:
            return None
        try:
            entry = (path := self._path(*task)).read_bytes()
            checksum, content = entry[:_CHECKSUM], entry[_CHECKSUM:]
            return pickle.loads(content) if checksum == _checksum(path, content) else None
        except Exception:
            return None

    def put(self, task: tuple[int, int], result: Any, testimony: str | None) -> None:
        """Keep a result. The checksum exposes a write that is cut short, or mixed with another."""
        if self.witness is None:
            return
        if testimony is None or testimony != self.expected:
            self.trouble = (
                "some results were not kept, since a worker's modules or versions differ from the "
                "notebook's; restart both"
            )
            return
        try:
            content, path = pickle.dumps(result), self._path(*task)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(_checksum(path, content) + content)
        except Exception as error:
            self.trouble = f"some results were not kept ({getattr(error, 'strerror', error)})"

    def _path(self, setting: int, number: int) -> Path:
        return self.folder / self.keys[setting][:32] / str(number)


def _checksum(path: Path, content: bytes) -> bytes:
    return sha256(f"{path.parent.name}/{path.name}/".encode() + content).digest()
