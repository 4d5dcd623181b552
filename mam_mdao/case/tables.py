"""The base class of the tables of a case file, and the types of their quantities."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from mam_mdao.case import likely
from mam_mdao.case.units import in_unit
from mam_mdao.runtime.suggestions import suggest_name


def _check_ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the bounds are reversed; give [lowest, highest]")
    return pair


AnyCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
Number = Annotated[float, in_unit("")]
Coordinate = Annotated[float, in_unit("mm")]
Length = Annotated[Coordinate, Field(gt=0)]
Point = tuple[Coordinate, Coordinate, Coordinate]
Force = Annotated[float, in_unit("N")]
Moment = Annotated[float, in_unit("N*mm")]
Stress = Annotated[float, in_unit("MPa"), Field(gt=0)]
Hours = Annotated[float, in_unit("h"), Field(ge=0)]
Dollars = Annotated[float, in_unit("USD"), Field(ge=0)]
Power = Annotated[float, in_unit("W"), Field(gt=0)]
Speed = Annotated[float, in_unit("mm/s"), Field(gt=0)]
BeamPower = Annotated[float, in_unit("W", likely.POWER), Field(gt=0)]
BeamSpeed = Annotated[float, in_unit("mm/s", likely.SPEED), Field(gt=0)]
PowerRange = Annotated[tuple[BeamPower, BeamPower], AfterValidator(_check_ascending)]
SpeedRange = Annotated[tuple[BeamSpeed, BeamSpeed], AfterValidator(_check_ascending)]


class Table(BaseModel):
    """A table that refuses unknown keys, and suggests the key that was probably meant."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        return cls._refuse_unknown(data)

    @classmethod
    def _refuse_unknown(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                near = suggest_name(str(key), known)
                fix = f"did you mean {near!r}?" if near else f"the keys here are {', '.join(known)}"
                raise ValueError(f"unknown key {key!r}; {fix}")
        return data

    def _require_exactly_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            found = f"it has {' and '.join(given)}" if given else "it has none"
            raise ValueError(f"give exactly one of {', '.join(keys)}; {found}")
