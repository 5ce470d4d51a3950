"""What a batch of runs yields."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Outcome:
    """Result columns by name, one entry per replication. Those of a failed run mean nothing."""

    columns: dict[str, Any]
    failures: dict[int, Exception] = field(default_factory=dict)  # by place in the batch
