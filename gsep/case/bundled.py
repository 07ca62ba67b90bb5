"""The cases that come with gsep."""

from __future__ import annotations

from pathlib import Path


def cases_dir() -> Path:
    """Inside the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    installed = package / "_bundled" / "cases"
    return installed if installed.is_dir() else package.parent / "cases"


def bundled_cases() -> dict[str, Path]:
    """Each bundled case's folder, by name."""
    return {settings.parent.name: settings.parent for settings in sorted(cases_dir().glob("*/case.toml"))}
