"""Short reprs that read as the call that made an object."""

from typing import Any

import numpy as np


def describe_call(name: str, args: tuple, keywords: dict[str, Any]) -> str:
    """Return ``name(args, keywords)``, with long arrays shown by their shape."""
    parts = [*map(_brief, args), *(f"{key}={_brief(value)}" for key, value in keywords.items())]
    return f"{name}({', '.join(parts)})"


def _brief(value: Any) -> str:
    if isinstance(value, (np.ndarray, np.generic)):
        return repr(value.tolist()) if value.size <= 16 else f"<array of shape {value.shape}>"
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(_brief, value))}]"
    return getattr(value, "__name__", None) or repr(value)
