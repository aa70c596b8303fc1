import pytest

from edge_sdk import EdgeError
from edge_sdk._recordings import Montage


@pytest.mark.parametrize(
    ("available", "expected"),
    [
        (["O1", "Fp1-T7"], [(1, 1)]),
        (["EEG FP1-T3"], [(0, 1)]),
        (["FP1-T7-0", "FP1-T7-1"], [(0, 1)]),
        (["T7-FP1"], [(0, -1)]),
        (["EEG T3-REF", "EEG FP1-REF"], [(1, 1), (0, -1)]),
        (["EEG FP1-LE", "EEG T3-LE"], [(0, 1), (1, -1)]),
        (["EEG Fp1", "EEG T3", "EEG Fp1"], [(0, 1), (1, -1)]),
        (["Fp1.", "T7.."], [(0, 1), (1, -1)]),
        (["FP1-CS2", "T7-CS2"], [(0, 1), (1, -1)]),
    ],
)
def test_a_pair_is_found_or_derived(available, expected):
    assert [term[1:] for term in Montage(available).terms(["FP1-T7"], "x")] == expected


def test_old_names_and_a_zero_for_the_letter():
    wanted = ["T8-P8", "P7-O1"]
    assert Montage(["T4", "T5", "T6", "01"]).missing(wanted) == []


def test_electrodes_on_different_references_make_no_pair():
    assert Montage(["FP1-A1", "T7-A2"]).missing(["FP1-T7"]) == ["FP1-T7"]


def test_a_missing_channel_is_named_with_its_remedy():
    with pytest.raises(EdgeError, match=r"night has no FZ-CZ and no FZ to derive.*--channels"):
        Montage(["CZ", "FP1"]).terms(["FZ-CZ"], "night")
