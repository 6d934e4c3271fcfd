"""The door to liblsl, which must be configured before its first use in every process."""

import os
from typing import Any

from bcirun.core.errors import InputError
from bcirun.core.rig import Lsl

_configured: tuple[object, ...] | None = None


def configuration(settings: Lsl) -> str:
    """liblsl multicasts by default, and also when this text is malformed."""
    loopback = ["ListenAddress = 127.0.0.1", "Interfaces = {127.0.0.1}"]
    lines = [
        "[ports]",
        "IPv6 = disable",
        "[multicast]",
        f"ResolveScope = {settings.scope}",
        "MachineAddresses = {127.0.0.1}",
        *(loopback if settings.scope == "machine" else []),
        "[lab]",
        "KnownPeers = {" + ", ".join(["127.0.0.1", *settings.peers]) + "}",
        "[log]",
        f"level = {0 if os.environ.get('BCIRUN_LSL_LOG') else -3}",
    ]
    return "\n".join(lines) + "\n"


def library(settings: Lsl | None = None) -> Any:
    """The module `pylsl`, confined to the rig's scope; to this machine if none was ever given."""
    global _configured
    import pylsl

    scope = settings and (settings.scope, settings.peers)
    if _configured is None:
        settings = settings or Lsl()
        pylsl.set_config_content(configuration(settings))
        _configured = (settings.scope, settings.peers)
    elif scope and scope != _configured:
        raise InputError(
            "LSL's scope cannot change while a program runs.", "Use one [lsl] table throughout."
        )
    return pylsl


def now() -> float:
    """The common clock, in seconds: LSL's clock on this computer."""
    return float(library().local_clock())
