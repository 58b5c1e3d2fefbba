"""What every peer is told, and the validation that they share."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field, TypeAdapter

from models.messages import Quote, Trade, TradeCancel

_Print = Trade | Quote | TradeCancel
validate = TypeAdapter[_Print](Annotated[_Print, Field(discriminator="type")]).validate_json


@dataclass
class Task:
    servers: str
    prefix: str
    partitions: int
    warm_up: int
    total: int
    folder: Path
    handled: int = 0

    @classmethod
    def from_arguments(cls) -> "Task":
        servers, prefix, partitions, warm_up, total, folder = sys.argv[1:]
        return cls(servers, prefix, int(partitions), int(warm_up), int(total), Path(folder))

    @property
    def group(self) -> str:
        return f"{self.prefix}-peer"

    @property
    def topics(self) -> list[str]:
        return [f"{self.prefix}.trades", f"{self.prefix}.quotes"]

    def count(self, records: int = 1) -> bool:
        """True once all have been handled."""
        self.handled += records
        if self.handled == self.warm_up:
            print("warmed up")
        return self.handled == self.total
