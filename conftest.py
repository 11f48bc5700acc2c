"""Neither the tests nor nbval may reuse a replicate, whatever the caller's environment says."""

import os

os.environ.pop("FAIRLIT_CACHE", None)
