import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from preictal.errors import PreictalError
from preictal.rules.alarms import AlarmRule, Alarms


def stream(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 9))
    rule = AlarmRule(int(rng.integers(1, n + 1)), n, 10.0, float(rng.choice([0, 50, 200])))
    return rule, np.cumsum(rng.choice([10, 10, 10, 10, 17, 60], 200)).astype(float), rng.choice([0.1, 0.5, 0.9], 200)


@given(st.integers(0, 10_000))
def test_agrees_with_the_rule_spelt_out(seed):
    rule, time_s, probability = stream(seed)
    expected = []
    for now in time_s:
        recent = (time_s > now - rule.n * rule.step_s) & (time_s <= now)
        if (probability[recent] >= 0.5).sum() >= rule.k and (not expected or now - expected[-1] >= rule.refractory_s):
            expected.append(now)
    assert Alarms(rule).feed(time_s, probability).tolist() == expected


@given(st.integers(0, 10_000), st.integers(1, 199))
def test_no_alarm_depends_on_a_later_window(seed, cut):
    rule, time_s, probability = stream(seed)
    whole, alarms = Alarms(rule).feed(time_s, probability), Alarms(rule)
    early = alarms.feed(time_s[:cut], probability[:cut])
    changed = Alarms(rule).feed(time_s, np.r_[probability[:cut], 1 - probability[cut:]])
    assert early.tolist() == changed[changed < time_s[cut]].tolist()
    assert [*early, *alarms.feed(time_s[cut:], probability[cut:])] == whole.tolist()


def test_k_above_n_is_refused():
    with pytest.raises(PreictalError, match=r"alarm\.k \(9\) is above alarm\.n \(8\)"):
        AlarmRule(9, 8, 1.0, 0.0)
