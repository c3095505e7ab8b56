"""What every settings class shares."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

FIRST_YEAR, LAST_YEAR = 1850, 2200


class Settings(BaseModel):
    """Defaults live in conf/, so that there is one place to read them."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _month_day(text: str) -> str:
    try:
        return date.fromisoformat(f"2001-{text}").isoformat()[5:]
    except ValueError:
        raise ValueError("write a day of the year as MM-DD, such as 08-01") from None


def _plausible(day: date) -> date:
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"the year must be from {FIRST_YEAR} to {LAST_YEAR}")
    return day


def _one_name(text: object) -> object:
    return text if isinstance(text, list | dict) else fold_name(text)


def fold_name(text: object) -> str:
    """Sites, streams and covariates match whatever their letter case and spacing."""
    return " ".join(str(text).split()).lower()


Day = Annotated[date, AfterValidator(_plausible)]
MonthDay = Annotated[str, AfterValidator(_month_day)]
Name = Annotated[str, BeforeValidator(_one_name)]
Week = Annotated[int, Field(ge=1, le=53)]
Count = Annotated[int, Field(ge=1)]
MOST_DRAWS = 100_000
Draws = Annotated[int, Field(le=MOST_DRAWS)]
Positive = Annotated[float, Field(gt=0)]
Proportion = Annotated[float, Field(gt=0, lt=1)]
Method = Literal["redd", "passage", "holding", "carcass"]
