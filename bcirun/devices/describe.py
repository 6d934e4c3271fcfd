"""What an LSL stream's channels are: what the sender says, overruled by the rig."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from bcirun.core.channels import BRAIN, WORKING_UNIT, Channel, ChannelType, Layout, StreamInfo
from bcirun.core.errors import InputError, listing
from bcirun.core.rig import Stream
from bcirun.recording.labels import guess_type, tidy_names, tidy_unit, type_from
from bcirun.recording.limits import check_channels, check_rate
from bcirun.recording.positions import electrode_positions

_DTYPES = {1: "float32", 2: "float64", 4: "int32", 5: "int16", 6: "int8", 7: "int64"}


def identity(info: Any) -> dict[str, str]:
    return {key: getattr(info, key)() for key in ("name", "type", "source_id", "hostname")}


def is_markers(info: Any, settings: Stream) -> bool:
    """Marker streams often declare a regular rate, so their type and format count as well."""
    if info.channel_format() not in _DTYPES or info.nominal_srate() <= 0:
        return True
    if settings.kind:
        return settings.kind == "markers"
    return bool(info.type().lower() in ("markers", "marker", "events"))


def describe(key: str, info: Any, settings: Stream) -> StreamInfo:
    """`info` is the full `pylsl.StreamInfo` of a regular stream."""
    count = info.channel_count()
    check_channels(f"The stream '{key}'", count)
    check_rate(f"The stream '{key}'", info.nominal_srate())
    if settings.channels and len(settings.channels) != count:
        raise InputError(
            f"The rig names {len(settings.channels)} channels for '{key}', which has {count}.",
            f"Correct streams.{key}.channels.",
        )
    listed = ElementTree.fromstring(info.as_xml()).findall("desc/channels/channel")
    elements = [*listed, *[ElementTree.Element("channel")] * count][:count]
    labels = settings.channels or [
        e.findtext("label") or e.findtext("name") or "" for e in elements
    ]
    names = tidy_names(labels)
    types = _by_channel(settings.types, names, f"streams.{key}.types")
    units = _by_channel(settings.units, names, f"streams.{key}.units")
    default: ChannelType = type_from(info.type()) or type_from(key) or "misc"
    channels = []
    for name, element in zip(names, elements, strict=True):
        kind = guess_type(name, element.findtext("type") or "", default)
        if settings.kind and settings.kind != "markers":
            kind = settings.kind
        kind = types.get(name, kind)
        unit = _unit(kind, element.findtext("unit") or "", units.get(name), settings.unit)
        channels.append(Channel(name, kind, unit, _position(element)))
    if settings.montage:
        channels = _placed(channels, settings.montage)
    layout = Layout(info.nominal_srate(), tuple(channels))
    return StreamInfo(key, layout, _DTYPES[info.channel_format()], identity(info))


def _by_channel(table: Mapping[str, Any], names: Sequence[str], where: str) -> dict[str, Any]:
    known = {name.lower(): name for name in names}
    keys = [name.lower() for name in tidy_names(list(table))]
    if unknown := [given for given, key in zip(table, keys, strict=True) if key not in known]:
        raise InputError(
            f"{where} names {listing(unknown)}, which the stream lacks.",
            f"Its channels are: {listing(names, 80)}.",
        )
    return {known[key]: value for key, value in zip(keys, table.values(), strict=True)}


def _unit(kind: ChannelType, declared: str, own: str | None, common: str | None) -> str:
    if kind not in WORKING_UNIT:
        return own or declared
    if not (given := own or common):
        unit = tidy_unit(declared) or ""
        return unit if unit.endswith("V") == WORKING_UNIT[kind].endswith("V") else ""
    if not tidy_unit(given):
        raise InputError(f"'{given}' is not a known unit.", "Use V, mV, uV, nV, T, pT, fT or T/m.")
    return tidy_unit(given) or ""


def _position(element: ElementTree.Element) -> tuple[float, float, float] | None:
    """XDF gives millimetres, on the same axes as ours."""
    try:
        x, y, z = (float(element.findtext(f"location/{axis}") or "") / 1000 for axis in "XYZ")
    except ValueError:
        return None
    return (x, y, z) if 0.02 < (x * x + y * y + z * z) ** 0.5 < 0.3 else None


def _placed(channels: Sequence[Channel], montage: str) -> list[Channel]:
    places = {name.lower(): place for name, place in electrode_positions(montage).items()}
    if not any(c.name.lower() in places for c in channels if c.type in BRAIN):
        raise InputError(
            f"The montage '{montage}' has none of the stream's channels.",
            f"Name the channels as it does: {listing(places)}.",
        )
    return [replace(c, position_m=places.get(c.name.lower(), c.position_m)) for c in channels]
