"""How precise one efficiency trial is: Eq. 10."""

import math


def releases_needed(capture_probability: float, target_cv: float) -> int:
    """The fewest marked fish for which sqrt((1 - p) / (R p)) is within the target."""
    return math.ceil(round((1 - capture_probability) / (capture_probability * target_cv**2), 9))
