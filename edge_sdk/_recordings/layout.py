"""What kind of recording it is, judged from all its labels.

`T3` is a scalp electrode beside `F7` and `O1`, and the third contact of a depth electrode beside
`T1` to `T8`. Such a numbered series is a bank, and its labels are taken literally.
"""

import re
from collections.abc import Sequence

from edge_sdk._recordings.electrodes import canonical, is_other_signal, is_scalp, split_label

_FULL_CAP = 16  # so many scalp electrodes are a scalp recording, whatever else is there
_HIGHEST_ON_SCALP = {"FP": 2, "O": 2, "I": 2, "C": 6, "FC": 6, "CP": 6}
_AUXILIARY = re.compile(r"(X|DC|EXG|AUX|ERG|GSR|BP|BIP) ?\d+|\$.*|E|PULSE|PR|.*\bAUX\b.*")
_EARS = ("A1", "A2", "M1", "M2")
_ALSO_PLACES = ("LOC", "ROC", "ACC", "TEMP", "HR", "LUE")  # such as left occipital, LOC1 to LOC8


class Layout:
    def __init__(self, labels: Sequence[str]) -> None:
        self._labels = labels
        electrodes = {split_label(label, literal=True)[0] for label in labels}
        series: dict[str, set[int]] = {}
        for electrode in electrodes:
            if numbered := _numbered(electrode):
                series.setdefault(numbered[0], set()).add(numbered[1])
        has_midline = any(e.endswith("Z") and is_scalp(e) for e in electrodes)
        self._banks = {
            stem for stem, numbers in series.items() if _is_bank(stem, numbers, has_midline)
        }
        scalp_stems = {e.rstrip("0123456789") for e in electrodes if is_scalp(e)} - self._banks
        if not scalp_stems - {""}:  # 01 and 02 are O1 and O2 only among other scalp electrodes
            self._banks.add("")
        if scalp_stems == {"T"} and series["T"] >= {1, 2, 3}:
            self._banks.add("T")
        if self._has_depth_electrodes(series):  # LOC1 is then a contact, however few it has
            self._banks.update(stem for stem in series if stem in _ALSO_PLACES)

    def _has_depth_electrodes(self, series: dict[str, set[int]]) -> bool:
        """Beside scalp electrodes that takes a bank; without any, two numbered contacts do."""
        has_scalp = bool(self.scalp())
        for stem, numbers in series.items():
            first = f"{stem}1"
            is_place = stem in _ALSO_PLACES and stem != "ACC"  # ACC1 to ACC3 may be three axes
            if (
                stem in ("", "#")
                or self._is_spare(first)
                or (is_other_signal(first) and not is_place)
            ):
                continue
            if stem in self._banks or (not has_scalp and len(numbers) >= 2):
                return True
        return False

    def in_bank(self, label: str) -> bool:
        numbered = _numbered(split_label(label, literal=True)[0])
        return numbered is not None and numbered[0] in self._banks

    def name(self, label: str) -> str:
        """What a model calls this channel."""
        return canonical(label, literal=self.in_bank(label))

    def is_other_signal(self, label: str) -> bool:
        stem = split_label(label)[0].rstrip("0123456789 ")
        return is_other_signal(label) and not (stem in _ALSO_PLACES and self.in_bank(label))

    def scalp(self) -> list[str]:
        return [label for label in self._labels if is_scalp(label) and not self.in_bank(label)]

    def main(self) -> list[str]:
        """The channels that the recording is about: the scalp's, or else all but spare inputs."""
        scalp = self.scalp()
        wired = [label for label in self._labels if not self._is_spare(label)]
        others = [
            label
            for label in wired
            if label not in scalp and (self.in_bank(label) or split_label(label)[0] not in _EARS)
        ]
        if scalp and len(scalp) >= min(len(others), _FULL_CAP):
            return scalp
        return wired or list(self._labels)

    def _is_spare(self, label: str) -> bool:
        electrode = split_label(label)[0]
        # Among depth electrodes named by letter, X is one more.
        lettered = electrode[:1] == "X" and "X" in self._banks and self._banks & set("WYZ")
        return bool(_AUXILIARY.fullmatch(electrode)) and not lettered


def _numbered(electrode: str) -> tuple[str, int] | None:
    stem = electrode.rstrip("0123456789")
    digits = electrode[len(stem) :]
    if not 0 < len(digits) < 6:
        return None
    # Beside scalp electrodes, spare inputs 1, 2 and 3 say nothing about 01 and 02.
    return ("#" if not stem and digits[0] != "0" else stem.strip()), int(digits)


def _is_bank(stem: str, numbers: set[int], has_midline: bool) -> bool:
    if not stem:
        return max(numbers) > 2
    if not is_scalp(f"{stem}1"):
        return len(numbers) >= 4 or (stem not in _ALSO_PLACES and max(numbers) > 2)
    if stem == "T":  # T1 to T6 are the old scalp names, but never beside T7 and T8
        return max(numbers) > 10 or numbers >= {1, 2, 3, 4, 5, 6, 7}
    if has_midline:
        return max(numbers) > 10
    return max(numbers) > _HIGHEST_ON_SCALP.get(stem, 10) or numbers >= {1, 2, 3, 4}
