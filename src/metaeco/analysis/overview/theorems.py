"""Brief attempts at global stability and persistence, at the model's own values."""

from concurrent.futures import Future, ThreadPoolExecutor

from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.symbolic.check import Verdict, proofs
from metaeco.analysis.symbolic.claim import Claim
from metaeco.analysis.symbolic.general import General
from metaeco.errors import ModelError
from metaeco.numerics.roots.faces import Face
from metaeco.waiting.second_process import Worker

_MOST_VARIABLES = 12
# For each attempt, which is stopped from outside at this many times as much.
_SECONDS, _PATIENCE = 1.5, 2


class Attempts:
    """A context manager. They run in a second process, while the caller does something else."""

    def __init__(self, found: Equilibria | None) -> None:
        self._worker, self._pool = Worker(), ThreadPoolExecutor(1)
        self._running: dict[str, Future[Verdict | None]] = {}
        self._ended = False
        for claim in _plausible(found) if found else ():
            self._running[claim.property] = self._pool.submit(self._attempt, claim)

    def __enter__(self) -> "Attempts":
        return self

    def __exit__(self, *_: object) -> None:
        self._ended = True
        self._worker.stop()
        self._pool.shutdown(cancel_futures=True)
        self._worker.__exit__()

    def proof_of(self, name: str) -> Verdict | None:
        """It waits for the attempt."""
        return self._running[name].result() if name in self._running else None

    def _attempt(self, claim: Claim) -> Verdict | None:
        if self._ended or (claim.property == "persistent" and self.proof_of("globally-stable")):
            return None
        steps, _ = self._worker.last(_PATIENCE * _SECONDS, proofs, claim, _SECONDS)
        return Verdict.of_proof(claim, steps) if isinstance(steps, list) else None


def _plausible(found: Equilibria) -> list[Claim]:
    """The claims that the list of equilibria leaves open."""
    model = found.model
    if len(model.variables) > _MOST_VARIABLES or not found.complete:
        return []
    if any(each.dimension for each in found):
        return []
    try:
        general = General.of(model, model.parameters)
    except ModelError:  # it has signed variables, or a value outside its range
        return []

    def claim(face: Face, name: str) -> Claim:
        return Claim(general, face, name, None, None)

    faces = [tuple(int(x in each.present) for x in model.variables) for each in found]
    stable = [face for face, each in zip(faces, found) if each.stable]
    inner = [face for face in faces if all(face)]
    claims = []
    if len(stable) == 1 and inner in ([], stable):
        claims.append(claim(stable[0], "globally-stable"))
    if inner and all(map(all, stable)):
        claims.append(claim(inner[0], "persistent"))
    return claims
