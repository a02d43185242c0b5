import pytest
from cross_examination.examiner import Examination


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scipy.integrate.ODEintWarning")
@pytest.mark.parametrize("seed", range(36))
def test_the_analyses_agree(seed):
    examination = Examination(seed)
    assert examination.disagreements() == []
    assert examination.tally["stabilities"]
