from itertools import accumulate, combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_sdk import EdgeError
from edge_training._corpus import extent, join
from edge_training._corpus import splits as _splits
from edge_training._intervals import Intervals, union
from made_up_timelines import HOUR, corpora, entry, recording

SPANS = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=5)


@given(SPANS, SPANS)
def test_intervals_behave_as_sets(one, other):
    def points(spans):
        return {t for start, stop in spans for t in range(int(start), int(stop))}

    a, b = Intervals(one), Intervals(other)
    assert points(a & b) == points(one) & points(other)
    assert points(a - b) == points(one) - points(other)
    assert (a | b).seconds == len(points(one) | points(other))


def test_prediction_labels_and_exclusions():
    seizures = [(10 * HOUR, 60), (10 * HOUR + 900, 60), (20 * HOUR, 60)]
    (corpus,) = corpora(
        "prediction", [recording(30, seizures, gaps=((19 * HOUR, 20 * HOUR - 600),))]
    )
    assert list(corpus.positive) == [(10 * HOUR - 35 * 60, 10 * HOUR - 5 * 60)]
    assert list(corpus.negative) == [
        (0, 6 * HOUR),
        (14 * HOUR + 960, 16 * HOUR),
        (24 * HOUR + 60, 30 * HOUR),
    ]
    follower, unrecorded = (exclusion.reason for exclusion in corpus.exclusions)
    assert "within 30 min" in follower and "only 5.0 min" in unrecorded


@given(
    task=st.sampled_from(["prediction", "detection"]),
    split=st.sampled_from([_splits.leave_one_seizure_out, _splits.chronological]),
    waits=st.lists(st.floats(0.02, 12), min_size=2, max_size=7),
)
def test_no_sample_of_a_recording_is_on_two_sides(task, split, waits):
    onsets = list(accumulate([9, 9, *waits, 9]))
    (corpus,) = corpora(task, [recording(onsets[-1] + 6, [(h * HOUR, 40) for h in onsets])])
    folds = split(corpus, 0.25, 0)
    for fold in folds:
        assert fold.train & corpus.positive and fold.validation & corpus.positive
        for a, b in combinations([fold.train, fold.validation, fold.test], 2):
            assert not a.widened(299) & b
        if split is _splits.chronological:
            assert (fold.train | fold.validation).stop <= fold.test.start
    assert all((a.test & b.test).seconds < 1e-6 for a, b in combinations(folds, 2))
    if split is _splits.leave_one_seizure_out:
        assert ((corpus.positive | corpus.negative) - union(f.test for f in folds)).seconds < 1e-6


@given(
    split=st.sampled_from([_splits.leave_one_seizure_out, _splits.stratified_kfold]),
    extra=st.lists(st.tuples(st.sampled_from(["seizure", "background"]), st.integers(0, 14))),
    seed=st.integers(0, 9),
)
def test_no_group_of_clips_is_on_two_sides(split, extra, seed):
    rows = [("seizure" if i < 5 else "background", i) for i in range(10)] + extra
    clips = [entry(f"c{i}", 10, label=label, group=f"g{g}") for i, (label, g) in enumerate(rows)]
    (corpus,) = corpora("detection", clips)
    tested = []
    for fold in split(corpus, 0.25, seed):
        parts = [fold.train, fold.validation, fold.test]
        groups = [{e.group for e in corpus.entries_in(part)} for part in parts]
        assert all(groups) and not any(a & b for a, b in combinations(groups, 2))
        assert fold.test & corpus.positive
        tested += [e.name for e in corpus.entries if extent(e) & fold.test]
    assert sorted(tested) == sorted(clip.name for clip in clips)


def test_two_subjects_who_are_one_person_stay_together():
    one = [recording(30, [(h * HOUR, 40) for h in (10, 20)])]
    subjects = corpora("prediction", one, one, one, people=["x", "y", "x"])
    first, _ = _splits.leave_one_person_out(join(subjects), subjects, 0.25, 0)
    assert first.test.seconds == 60 * HOUR
    assert not (first.train | first.validation) - subjects[1].everything


@pytest.mark.parametrize(
    ("hours", "message"),
    [((10, 20), "too few usable seizures: 2"), ((2, 9, 16, 23), "no interictal")],
)
def test_too_little_data_gives_a_message(hours, message):
    (corpus,) = corpora("prediction", [recording(25, [(h * HOUR, 40) for h in hours])])
    with pytest.raises(EdgeError, match=message):
        _splits.leave_one_seizure_out(corpus, 0.25, 0)
