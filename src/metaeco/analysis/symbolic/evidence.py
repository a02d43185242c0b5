"""What simulation says of a claim about all starts, where no proof and no witness was found."""

import contextlib
from collections.abc import Iterator

from metaeco.analysis.attractors.attractors import survey
from metaeco.analysis.attractors.follower import follower_of
from metaeco.analysis.attractors.results import SPECIAL_START, Attractor
from metaeco.analysis.symbolic.claim import Claim
from metaeco.analysis.symbolic.refuting import Refuter
from metaeco.dynamics.written_out import WrittenOut
from metaeco.model.condition import Compound
from metaeco.numerics.algebra.expression import number
from metaeco.numerics.algebra.notation import write
from metaeco.waiting.clock import OutOfTime, share_of_time, time_left

_SAMPLES = 6
# Shares of the time: for finding the parameters, and for each list of equilibria.
_SEEKING, _LISTING = 0.2, 0.2


def against(claim: Claim) -> Iterator[str]:
    """A sentence on the first simulation that contradicts it."""
    stated = tuple(each for each in (claim.given, claim.iff) if each)
    sufficient = Claim(
        claim.general, claim.face, claim.property, Compound("and", stated) if stated else None, None
    )
    with share_of_time(_SEEKING):
        witnesses = Refuter(sufficient).witnesses(_SAMPLES)
    with contextlib.suppress(OutOfTime):
        for values, _ in witnesses:
            dynamics = WrittenOut(claim.general.model.using(parameters=values))
            found = survey(follower_of(dynamics, _LISTING * time_left()), None, 0)
            if fate := next((x for x in found if _contradicts(claim, x)), None):
                setting = ",".join(f"{name}={write(number(x))}" for name, x in values.items())
                place = f"With --set {setting}" if values else "At these values"
                period = f" of period {fate.period:.4g}" if fate.period else ""
                yield (
                    f"{place}, simulation finds another attractor: {fate.kind}{period}, with "
                    f"{dynamics.system.community(fate.present)} present. That is numerical "
                    "evidence against the claim, and no proof."
                )
                return


def _contradicts(claim: Claim, fate: Attractor) -> bool:
    if fate.kind == "undecided" or fate.remark == SPECIAL_START:
        return False
    names = {x for x, sign in zip(claim.general.model.variables, claim.face) if sign}
    if claim.property == "persistent":
        return fate.kind == "heteroclinic" or not names <= set(fate.present)
    return fate.kind != "equilibrium" or names != set(fate.present)
