import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import roc_auc_score
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from edge_sdk._bundle import AlarmPolicy
from edge_training._intervals import Intervals
from edge_training._scoring import Decisions, Tally, choose_policy, statistics, szcore
from made_up_timelines import HOUR, corpora, figures, recording


@pytest.mark.parametrize(
    ("hits", "seizures", "rate", "p"),
    [(2, 4, 0.043, 0.003), (4, 5, 0.4, 0.005), (1, 4, 0.043, 0.082)],
)
def test_rows_of_b2_vit_table_iii(hits, seizures, rate, p):
    chance = statistics.chance_of_alarm(rate, 1800)
    assert round(statistics.p_value(hits, statistics.random_hits([chance] * seizures)), 3) == p


@pytest.mark.parametrize(("hits", "triggered"), [(6, 0), (3, 2), (0, 5), (4, 24)])
def test_the_chance_test_is_fishers(hits, triggered):
    expected = stats.fisher_exact([[hits, 6 - hits], [triggered, 24 - triggered]], "greater").pvalue
    luck = statistics.hits_like_interictal(6, triggered, 24)
    assert statistics.p_value(hits, [luck]) == pytest.approx(expected)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 5))))
def test_auc_matches_scikit_learn(rows):
    labels, scores = map(np.array, zip((True, 2), (False, 3), *rows, strict=True))
    assert statistics.auc(labels, scores) == pytest.approx(roc_auc_score(labels, scores))


def test_intervals_match_scipy():
    assert statistics.proportion_interval(4, 7) == pytest.approx(
        stats.binomtest(4, 7).proportion_ci()
    )
    expected = stats.chi2.ppf([0.025, 0.975], [6, 8]) / 2 / 10
    assert statistics.rate_interval(3, 10) == pytest.approx(expected)


EVENTS = st.lists(st.tuples(st.integers(0, 3000), st.integers(1, 700)), max_size=6).map(
    lambda events: list(Intervals((start, start + length) for start, length in events))
)


@settings(max_examples=200)
@given(EVENTS, EVENTS)
def test_detection_events_match_timescoring(reference, detected):
    theirs = EventScoring(Annotation(reference, 1, 4000), Annotation(detected, 1, 4000))
    firsts, false = szcore.match(szcore.regularise(reference), szcore.regularise(detected))
    hits = sum(first is not None for first in firsts)
    assert (len(firsts), hits, len(false)) == (theirs.refTrue, theirs.tp, theirs.fp)


def decisions(corpus, levels, policy=None):
    times = np.arange(4, corpus.everything.stop + 1)
    probabilities = np.zeros(len(times))
    for start, stop, level in levels:
        probabilities[(times >= start) & (times < stop)] = level
    return Decisions(corpus.everything, policy or AlarmPolicy(), times, probabilities)


@pytest.fixture
def corpus():
    return corpora("prediction", [recording(20, [(10 * HOUR, 60), (15 * HOUR, 60)])])[0]


def test_prediction_events_by_hand(corpus):
    starts = [HOUR, 10 * HOUR - 1203, 15 * HOUR - 200]  # false, in time, and too late
    result = figures([Tally(corpus, (decisions(corpus, [(s, s + 10, 1) for s in starts]),))])
    events = result["events"]
    assert (events["hits"], events["seizures"], events["warning_minutes"]) == (1, 2, [20])
    assert (events["false_alarms"], events["other_alarms"], result["blind_hours"]) == (1, 1, 0)
    assert events["false_alarm_hours"] == pytest.approx(7 - 1 / 60, abs=0.01)
    assert events["time_in_warning"] == pytest.approx(3 * 35 / 60 / 20)
    rate = events["false_alarms_per_hour"]
    assert events["poisson_p_value"] == pytest.approx(1 - np.exp(-rate))
    assert events["p_value"] == pytest.approx(
        stats.fisher_exact([[1, 1], [1, 12]], "greater").pvalue
    )


def test_always_warning_is_no_better_than_chance(corpus):
    events = figures([Tally(corpus, (decisions(corpus, [(0, 99 * HOUR, 1)]),))])["events"]
    assert events["sensitivity"] == 1 and events["p_value"] > 0.8


def test_blind_time_is_counted_and_is_no_time_without_false_alarms(corpus):
    whole = decisions(corpus, [])
    seen = (whole.times < HOUR) | (whole.times >= 3 * HOUR)
    blind = Decisions(whole.tested, whole.policy, whole.times[seen], whole.probabilities[seen])
    result = figures([Tally(corpus, (blind,))])
    assert result["blind_hours"] == 2 and result["events"]["false_alarm_hours"] < 5


def test_the_operating_point_keeps_to_the_budget_and_admits_too_few_hours(corpus):
    levels = [(h * HOUR, h * HOUR + 60, 0.65) for h in (1, 2, 3)] + [(9.5 * HOUR, 9.6 * HOUR, 0.9)]
    policy, (note,) = choose_policy(corpus, decisions(corpus, levels), 0.1)
    assert policy.threshold == 0.7 and "Too few hours" in note and "30 h" in note
    assert choose_policy(corpus, decisions(corpus, levels), 1.0)[1] == []
