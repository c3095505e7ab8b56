"""Whether a forecast is the season's own, to be kept on record, or only a what-if."""

import re
from collections.abc import Sequence

from springrun.config.schema import Config

# These say which data to read, or how to show and compute the answer. They make no forecast a what-if.
OF_THE_DATA = re.compile(r"(dataset|engine|executor|tracking|forecast\.(as_of|thresholds|field_work))\b")
# These describe the programme, or how finely to sample. A season's first forecast may set them.
OF_THE_SET_UP = re.compile(
    r"(season|exclusions|run|seed|sampler|diagnostics|selection|hindcast|egg|p2s|experiment=debug|covariate_source"
    r"|\w+\.(draws|sweeps|folds|sites|separate_sites|min_years|min_weeks_sampled)|stock_recruit\.covariates)\b"
)


def why_a_what_if(overrides: Sequence[str], config: Config, same_as_last: bool | None) -> str | None:
    """None for a forecast to keep. `same_as_last` is whether it has the last kept one's settings, if there is one.

    Settings in conf/ are the programme's own choice, so only the command line, or a scenario, makes a what-if.
    """
    if config.jpe.water_year_type:
        return "it assumes one kind of water year"
    changed = [word for word in (own.lstrip("+~") for own in overrides) if not OF_THE_DATA.match(word)]
    if same_as_last is None:
        changed = [word for word in changed if not OF_THE_SET_UP.match(word)]
    return f"it sets {', '.join(changed)}" if changed and not same_as_last else None
