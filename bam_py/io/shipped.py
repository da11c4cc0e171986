"""Where the shipped models and study definitions lie, in a wheel or in a checkout."""

from pathlib import Path
from typing import Literal


def shipped_folder(kind: Literal["inputs", "runs"]) -> Path:
    package = Path(__file__).resolve().parent.parent
    in_wheel = package / "_shipped" / kind
    return in_wheel if in_wheel.is_dir() else package.parent / kind


def shipped_models() -> list[str]:
    return sorted(file.parent.name for file in shipped_folder("inputs").glob("*/model.toml"))
