import pytest

from orthants.engines import qmc


@pytest.fixture
def efforts(monkeypatch):
    """The points and the counted work of each call of the engine."""
    spent, make = [], qmc.Sampler

    def counted(*arguments):
        sampler = make(*arguments)
        spent.append(sampler.effort)
        return sampler

    monkeypatch.setattr(qmc, "Sampler", counted)
    return spent
