"""What the names of columns and arrays mean."""

import re
from collections.abc import Sequence

from labctl.errors import InputError

ROW_NUMBERS = frozenset({"", "#", "id", "index", "no", "unnamed: 0"})
TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.I)
_UNIT = re.compile(r"\s*[(\[].*")


def best_match(headings: Sequence[str], names: Sequence[str]) -> int | None:
    """Find one of `names`: as it is spelt, or but for case, plural and unit, or as a beginning."""
    bare = [_UNIT.sub("", heading).lower() for heading in headings]
    tiers = (
        [[h == name for h in headings] for name in names],
        [[h in (name, f"{name}s") for h in bare] for name in names],
        [[h.startswith(name) for h in bare] for name in names],
    )
    for tier in tiers:
        for name, fits in zip(names, tier, strict=True):
            if sum(fits) > 1:
                rivals = " or ".join(repr(h) for h, fit in zip(headings, fits, strict=True) if fit)
                raise InputError(f"the {name} could be {rivals}. Call only one of them {name!r}.")
            if any(fits):
                return fits.index(True)
    return None
