"""What the user asked of an index."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

from jlindex.checks.arguments import MAX_SEED, choice, flag, fraction, whole_number
from jlindex.checks.dtypes import DEFAULT_DTYPE, DTYPES
from jlindex.checks.limits import MAX_DIM
from jlindex.errors import InputError, unknown_name
from jlindex.transforms import TRANSFORMS

METRICS = ("l2", "cosine", "ip")
BACKENDS = ("auto", "flat", "ivf", "hnsw")


@dataclass(frozen=True)
class Settings:
    """The options of `create`, as given. Where one is "auto", `Info` has what was chosen."""

    metric: str = "l2"
    transform: str = "auto"
    dim: int | Literal["auto"] = "auto"
    eps: float | None = None
    backend: str = "auto"
    target_recall: float = 0.95
    seed: int = 0
    sparsity: int | None = None
    certify: bool = False
    keep_originals: bool = True
    dtype: str = DEFAULT_DTYPE


def dump_settings(settings: Settings) -> dict[str, Any]:
    """Without the default dtype, whose key earlier releases would not know."""
    stored = dataclasses.asdict(settings)
    if settings.dtype == DEFAULT_DTYPE:
        del stored["dtype"]
    return stored


def transform_for(settings: Settings, sparse: bool) -> str:
    """The transform's name, with "auto" settled."""
    if settings.transform != "auto":
        return settings.transform
    return "sparse" if sparse else "orthogonal"


def changed(settings: Settings, changes: dict[str, Any]) -> Settings:
    """The settings with these changes, checked. A new `dim` drops the old `eps`, and back."""
    names = [field.name for field in dataclasses.fields(Settings)]
    for name in changes:
        if name not in names:
            raise unknown_name("option", name, names)
    checked = {name: _checked(name, value) for name, value in changes.items()}
    if checked.get("eps") is not None and not checked.get("certify", settings.certify):
        checked.setdefault("dim", "auto")
    if checked.get("dim", "auto") != "auto" and not checked.get("certify", settings.certify):
        checked.setdefault("eps", None)
    if checked.get("transform", "sparse") != "sparse":
        checked.setdefault("sparsity", None)
    result = dataclasses.replace(settings, **checked)
    _check_together(result)
    return result


def _checked(name: str, value: Any) -> Any:
    choices = {
        "metric": METRICS,
        "transform": ("auto", *TRANSFORMS),
        "backend": BACKENDS,
        "dtype": DTYPES,
    }
    if name in choices:
        return choice(name, value, choices[name])
    if name in ("certify", "keep_originals"):
        return flag(name, value)
    if name == "target_recall":
        return fraction(name, value, allow_one=True)
    if name == "seed":
        return whole_number(name, value, 0, MAX_SEED)
    if name == "dim" and (value is None or (isinstance(value, str) and value == "auto")):
        return "auto"
    if value is None:
        return None
    return fraction(name, value) if name == "eps" else whole_number(name, value, 1, MAX_DIM)


def _check_together(settings: Settings) -> None:
    sized = settings.dim != "auto"
    if sized and settings.eps is not None and not settings.certify:
        raise InputError("give dim or eps, not both: eps chooses the dim")
    if settings.certify and (settings.eps is None or not settings.keep_originals):
        raise InputError("certify needs eps and the originals: it checks every pair against eps")
    if settings.eps is not None and settings.transform == "fitted":
        raise InputError("the fitted transform promises no eps: give dim or target_recall")
    if not settings.keep_originals and not sized and settings.eps is None:
        raise InputError("keep_originals=False needs dim or eps: recall cannot be measured then")
    if settings.dtype != DEFAULT_DTYPE and not settings.keep_originals:
        raise InputError("dtype is the type of the originals, so it needs keep_originals=True")
    if settings.sparsity is not None and settings.transform != "sparse":
        raise InputError("sparsity is an option of transform='sparse'")
    if settings.sparsity is not None and settings.dim != "auto":
        whole_number("sparsity", settings.sparsity, 1, settings.dim)
