"""The file of results."""

import json
import os
import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import click
import psutil

from benchmarks.lab import Figures, Sizes

FORMAT_VERSION = 1
LEAST_RATIOS = {
    "ingest_vs_streams": 1.5,
    "ingest_vs_streams_plain": 1.5,
    "ingest_exchange_vs_plain": 0.8,
    "ingest_vs_faust": 20,
    "ingest_vs_quix": 1.5,
    "ingest_vs_bare": 0.3,
    "span_vs_marginism": 100,
    "cutoff_vs_kernel": 0.25,
    "var_vs_numpy": 4,
    "details_vs_calls": 0.25,
    "gateway_vs_engine": 1,
}
_PACKAGES = (
    "faust-streaming",
    "aiokafka",
    "quixstreams",
    "marginism",
    "pydantic",
    "numpy",
    "numba",
    "fixcore-engine",
)


class Report:
    def __init__(self, path: Path, sizes: Sizes) -> None:
        self._path = path
        self._ratios: dict[str, float] = {}
        self._content: Figures = {
            "format": FORMAT_VERSION,
            "ratios": self._ratios,
            "machine": _machine(),
            "sizes": asdict(sizes),
        }

    def add(self, name: str, figures: Figures, took_s: float) -> None:
        self._ratios |= {ratio: figures.pop(ratio) for ratio in LEAST_RATIOS if ratio in figures}
        self._content[name] = figures | {"benchmark_took_s": took_s}
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.write_text(json.dumps(_rounded(self._content), indent=2) + "\n")

    def show_ratios(self) -> None:
        for name, ratio in self._ratios.items():
            verdict = "holds" if ratio >= LEAST_RATIOS[name] else "IS SHORT"
            click.echo(f"{name:<24} {ratio:8.2f}   at least {LEAST_RATIOS[name]:<5g} {verdict}")
        click.echo(f"The figures are in {self._path}")


def _machine() -> Figures:
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "cores": os.cpu_count(),
        "memory_gb": psutil.virtual_memory().total / 1e9,
        "load_at_start": os.getloadavg()[0],
        "python": platform.python_version(),
        "packages": {name: version(name) for name in _PACKAGES},
    }


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.4g}") if isinstance(value, float) else value
