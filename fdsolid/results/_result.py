from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a run returns. It is the same on every rank, but for `fields`, which are distributed.

    Args:
        history: The columns of history.csv, by heading.
        fields: Copies of the final fields, by name.
        summary: The content of summary.json.
        folder: Where the files are, or None if nothing was written.
    """

    history: dict[str, np.ndarray]
    fields: dict[str, Any]
    summary: dict[str, Any]
    folder: Path | None
