"""When a result has too many variables to show one by one."""

from metaeco.model.model import Model, geography_of, populations_of

_MOST_SHOWN = 12


def by_totals(model: Model | None) -> bool:
    """Whether it is shown as totals over the patches of its landscape."""
    land = geography_of(model) if model else None
    return bool(model and land and len(land.ids) * len(populations_of(model)) > _MOST_SHOWN)
