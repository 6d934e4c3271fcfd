"""What is installed, for `bcirun list`."""

from typing import Any

from bcirun.core import config
from bcirun.plugins.registry import decoder_names, load_task, paradigm_names


def _paradigm(name: str) -> dict[str, Any]:
    try:
        task = load_task(name)
    except Exception as error:  # one broken plug-in must not hide the rest
        return {"name": name, "summary": f"cannot be loaded: {error}".partition("\n")[0]}
    preset = config.presets("paradigms").get(name)
    summary = config.summary(preset) if preset else (task.paradigm.__doc__ or "").partition("\n")[0]
    return {"name": name, "summary": summary, "decoders": decoder_names(task.kind)}


def catalogue() -> dict[str, list[dict[str, Any]]]:
    def presets(kind: config.PresetKind) -> list[dict[str, Any]]:
        return [{"name": n, "summary": config.summary(p)} for n, p in config.presets(kind).items()]

    names = sorted({*paradigm_names(), *config.presets("paradigms")})
    return {
        "paradigms": [_paradigm(name) for name in names],
        "rigs": presets("rigs"),
        "studies": presets("studies"),
    }
