"""Settings as an immutable mapping."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from . import _native

# Their values are names, even where they look like numbers.
_NAMES = ("mask", "times", "var", "axes", "summary")


def _typed(name: str, text: str) -> bool | int | float | str:
    if name in _NAMES:
        return text
    if text in ("true", "false"):
        return text == "true"
    if text[0].isalpha() or "," in text or ":" in text:
        return text
    return int(text) if text.isdigit() else float(text)


def _text(name: str, value: object) -> str:
    if name == "frame_range" and isinstance(value, slice | range):
        return f"{value.start}:{value.stop}:{value.step}"
    if not isinstance(value, str | bytes) and isinstance(value, Iterable) and getattr(value, "ndim", True):
        return ",".join(str(part) for part in value)
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


class Settings(Mapping[str, Any]):
    """Checked settings, which can be compared, pickled and passed on as ``**settings``.

    The names are the command's flags with underscores, such as ``psf_sigma``; ``print(Settings().to_toml())``
    explains them all. Keywords override ``base``. ``None`` or ``"auto"`` leaves a setting open.

    Raises ``ValueError`` for an unknown name or a value out of range.
    """

    def __init__(self, base: Mapping[str, Any] | None = None, /, **settings: Any) -> None:
        given = {**(base or {}), **settings}
        pairs = [(name, _text(name, value)) for name, value in given.items() if value is not None]
        self._values = {name: _typed(name, text) for name, text in _native.check_settings(pairs)}

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Settings:
        """Read a TOML file, such as ``dimtrack inspect --print-config`` writes."""
        return cls(dict(_native.read_settings(path)))

    def to_toml(self) -> str:
        """The settings as a commented TOML file."""
        return _native.settings_to_toml(self._pairs())

    def _pairs(self) -> list[tuple[str, str]]:
        return [(name, str(value)) for name, value in self._values.items()]

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __reduce__(self) -> tuple[type[Settings], tuple[dict[str, Any]]]:
        return type(self), (self._values,)

    def __repr__(self) -> str:
        return f"Settings({', '.join(f'{name}={value!r}' for name, value in self.items())})"
