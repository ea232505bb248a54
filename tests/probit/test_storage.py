import ast
import io
import pickle
from pathlib import Path

import pytest

import orthants.probit
from orthants.datasets import six_cities
from orthants.probit import MultivariateOrderedProbit, polychoric
from tests.close import near

HERE = Path(__file__).parent


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module == "orthants.probit"
        assert name in orthants.probit.__all__
        return super().find_class(module, name)


def again(thing):
    return PublicUnpickler(io.BytesIO(pickle.dumps(thing))).load()


def restored(name, state):
    kind = getattr(orthants.probit, name)
    thing = kind.__new__(kind)
    thing.__setstate__(state)
    return thing


def test_pickles_hold_plain_data_under_public_names(survey, cities):
    panel = six_cities().assign(w=lambda d: 1 + d["id"] % 3).sample(frac=0.5, random_state=0)
    for model, clusters in [
        (
            MultivariateOrderedProbit.from_formula("a + b ~ scale(x) + arm", survey),
            survey["school"],
        ),
        (MultivariateOrderedProbit(survey[["a", "c"]], survey["x"]), survey["school"]),
        (cities("ar1", panel, sampling_weights="w"), panel["id"] % 20),
    ]:
        fit = model.fit(cov_type="cluster", clusters=clusters)
        assert again(model).fit(cov_type="cluster", clusters=clusters).bse.equals(fit.bse)
        assert again(again(model).fit()).predict().equals(fit.predict())
        assert str(again(fit.summary())) == str(fit.summary())
        assert str(again(again(fit).get_margeff())) == str(fit.get_margeff())
    with pytest.raises(ValueError, match="give the labels themselves"):
        again(model).fit(cov_type="cluster", clusters="w")
    items = polychoric(survey[["a", "b"]])
    assert again(items).corr.equals(items.corr)


def test_stored_ordered_objects_still_open():
    states = ast.literal_eval((HERE / "stored_ordered_format_1.txt").read_text())
    model, fit, effects, items = (restored(name, state) for name, state in states.items())
    assert model.fit().params == near(fit.params, abs=1e-5)
    assert model.loglike(fit.params) == near(fit.llf, rel=1e-12)
    assert fit.get_margeff().summary_frame() == near(effects.summary_frame(), rel=1e-10)
    assert fit.predict({"x +": 0.5}) == near(fit.predict().head(1), rel=1e-12)
    assert polychoric(model.endog).corr == near(items.corr, rel=1e-10)
    with pytest.raises(ValueError, match="model was stored by a later release"):
        restored("MultivariateOrderedProbit", states["MultivariateOrderedProbit"] | {"format": 2})


def test_a_fit_stored_without_its_covariates_says_so():
    fit = restored(
        "ProbitResults", ast.literal_eval((HERE / "stored_fit_format_1.txt").read_text())
    )
    with pytest.raises(ValueError, match="fit the model again"):
        fit.get_margeff()
