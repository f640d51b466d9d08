from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Result:
    """The same on every rank, but for `fields`, which are distributed.

    `history` has the columns of history.csv, `summary` the content of summary.json, and
    `fields` copies of the final fields. `folder` is None if nothing was written.
    """

    history: dict[str, np.ndarray]
    fields: dict[str, Any]
    summary: dict[str, Any]
    folder: Path | None
