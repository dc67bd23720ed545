from functools import partial

import numpy as np
import pytest
import yaml
from sklearn.feature_selection import SelectKBest, f_classif
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler
from sklearn.svm import SVC

from preictal.errors import PreictalError
from preictal.settings import plain, targets
from preictal.targets import called, construct, recipe_of


def sized(channels, samples=None, width=8):
    return channels, samples, width


def test_a_pipeline_comes_back_from_stored_settings():
    pipeline = make_pipeline(
        SimpleImputer(),
        FunctionTransformer(np.tanh),
        MinMaxScaler((-1, 1)),
        SelectKBest(f_classif, k=np.int64(2)),
        SVC(class_weight={0: 1, 1: 5}),
    )
    stored = yaml.safe_load(yaml.safe_dump(plain(recipe_of(pipeline, "x"))))
    assert "sklearn.svm.SVC" in dict(targets(stored, "x")).values()
    assert recipe_of(stored, "x") == stored
    rows = np.random.default_rng(0).normal(size=(40, 3))
    again, label = construct(stored, "x"), rows[:, 0] > 0.5
    assert again[-1].class_weight == {0: 1, 1: 5}
    np.testing.assert_array_equal(*(each.fit(rows, label).decision_function(rows) for each in (again, pipeline)))


def test_what_is_offered_fills_only_open_arguments():
    offered = {"channels": 4, "samples": 9, "width": 1, "other": 0}
    assert construct(called(sized, "x"), "x", offered) == (4, 9, 8)
    assert construct(called(partial(sized, 2, samples=3), "x"), "x", offered) == (2, 3, 8)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (lambda: 1, "top level of a module"),
        (np.random.default_rng(0), "ready-made Generator"),
        ("sklearn.svm.SVC", "x._target_="),
        ({"_target_": "sklearn.svm.SVX"}, "cannot be imported"),
        ({"_target_": "sklearn.svm.SVC", "c": 1}, "unexpected keyword argument 'c'"),
    ],
)
def test_a_mistake_is_named(value, message):
    with pytest.raises(PreictalError, match=message):
        construct(called(value, "x"), "x")
