"""Typed settings: the base of all of them, and those that every paradigm has."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from bcirun.core.errors import InputError, suggest


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("the start must be below the end")
    return span


Span: TypeAlias = Annotated[tuple[float, float], AfterValidator(_rising)]
Seconds: TypeAlias = Annotated[float, Field(ge=0, le=86_400)]
Positive: TypeAlias = Annotated[float, Field(gt=0)]
Count: TypeAlias = Annotated[int, Field(ge=1, le=100_000)]
Probability: TypeAlias = Annotated[float, Field(ge=0, le=1)]
ChannelChoice: TypeAlias = Literal["auto", "all", "eeg", "meg"] | Count | tuple[str, ...]


class Settings(BaseModel):
    """A table of a TOML file. The docstring under a field is its help text."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown setting '{key}'.\n{suggest(key, cls.model_fields)}")
        return table

    @classmethod
    def parse(cls, table: Mapping[str, Any], origin: str) -> Self:
        """Validate a table; `origin` names where it came from in the error."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise _explain(error, table, origin) from None


def _explain(error: ValidationError, table: Any, origin: str) -> InputError:
    first = error.errors()[0]
    keys = []
    for key in first["loc"]:  # pydantic mixes the names of union members in with the keys
        if isinstance(table, Mapping) and key in table:
            keys.append(str(key))
            table = table[key]
        elif first["type"] == "missing" and isinstance(key, str):
            keys.append(key)
    where = f"{origin}, {'.'.join(keys)}" if keys else origin
    if first["type"] == "value_error":
        cause, _, remedy = str(first["ctx"]["error"]).partition("\n")
    elif first["type"] == "missing":
        cause, remedy = "a value is missing.", ""
    else:
        cause, remedy = f"{first['msg'][0].lower()}{first['msg'][1:]}, not {first['input']!r}.", ""
    return InputError(
        f"{where}: {cause.removesuffix('.')}.", remedy or "Correct it in the file or with --set."
    )


class ParadigmSettings(Settings):
    """The settings that every paradigm has. A paradigm adds its own and changes defaults."""

    runs: Count | None = None
    """Runs to record with this command; by default, as many as the protocol has."""
    trials: Count = 20
    """Trials in a run, over all classes."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Seeds the order of trials, together with the subject, session and run number."""
    channels: ChannelChoice = "auto"
    """What to decode from: "auto", "all", "eeg", "meg", a number of channels, or their names."""
    window: Span = (0.0, 4.0)
    """The seconds after the cue that are decoded."""
    decoder: str = "auto"
    """The decoding method; `bcirun list` shows the choices."""
    texts: dict[str, str] = Field(default_factory=dict)
    """Replacements for what the participant reads."""
