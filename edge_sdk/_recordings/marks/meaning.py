"""What one mark's text says, without regard to its neighbours.

A text is plain only if every word up to the end of the phrase that names the seizure is known.
What follows may be any description, unless it doubts or denies.
"""

import re
from enum import Enum
from functools import lru_cache
from itertools import pairwise, takewhile

from edge_sdk._recordings.mapping import Mapping
from edge_sdk._recordings.marks import vocabulary as v
from edge_sdk._recordings.text import plain

_LONGEST_TEXT = 400
_KNOWN = v.SEIZURE | v.START | v.END | v.KIND | v.FILLER
_SZCORE_TYPE = re.compile(r"sz([_-](foc|gen|uo|unk)([_-]\w+)?)?")
_CLAUSE_BREAK = re.compile(r"[,;:()\[\]/|=]|\s[-–—]+\s|\.\s")
_SPELLINGS = [
    (r"\br/o\b|\brule out\b", "ruleout"),
    (r"\bw/o\b", "without"),
    (r"\bw/", "with "),
    (r"\bs/p\b", "post"),
    (r"\bno\.? ?(?=\d)", ""),  # seizure no. 2
    (r"\btonic[ _/-]+clonic", "tonicclonic"),
    (r"\b(pre|post|inter|non|sub|pseudo)[ _-]+(?=ictal|seiz|sz|epilep|conv|motor|clinic)", r"\1"),
    (r"\b(seizure|sz)(?=start|onset|begin|end\b|offset|stop)", r"\1 "),
    (r"\b(anfall)s(?=beginn|ende)", r"\1 "),
]


class Meaning(Enum):
    SEIZURE = "seizure"
    DESCRIBED = "described"
    """A seizure, followed by free text."""
    START = "start"
    END = "end"
    BARE_START = "bare start"
    """`onset`, of something unnamed."""
    BARE_END = "bare end"
    KIND = "kind"
    """`focal`, of something unnamed."""
    DOUBTFUL = "doubtful"
    UNCLEAR = "unclear"
    """It mentions a seizure in words that are not plain."""
    NO_SEIZURE = "not a seizure"
    OTHER = "ignore"
    UNKNOWN = "unknown"


def words_of(text: str) -> list[str]:
    """`SeizureEnd`, `sz_end` and `Seizure1 end` alike become lower-case words."""
    return _split(_spelled(text))


def names_seizure(text: str) -> bool:
    """Whether a heading or a file's name is about seizures, and neither doubts nor denies them."""
    words = set(words_of(text))
    return bool(words & v.SEIZURE) and not words & (v.NEGATION | v.DOUBT)


def meaning_of(text: str, mapping: Mapping) -> Meaning:
    # MNE puts a BrainVision mark's type before its text.
    answer = mapping.get("mark", text, text.removeprefix("Comment/"))
    if answer:
        return Meaning(answer)
    meaning = _meaning(text[:_LONGEST_TEXT])
    return Meaning.UNCLEAR if len(text) > _LONGEST_TEXT and names_seizure(text) else meaning


def _spelled(text: str) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain(text))
    text = text.lower().replace("_", " ")
    for written, usual in _SPELLINGS:
        text = re.sub(written, usual, text)
    return text


def _split(text: str) -> list[str]:
    return re.findall(r"\bn[123]\b|[^\W\d_]+", text)


@lru_cache(4096)
def _meaning(text: str) -> Meaning:
    spelled = _spelled(text)
    clauses = [words for clause in _CLAUSE_BREAK.split(spelled) if (words := _split(clause))]
    words = [word for clause in clauses for word in clause]
    # Persyst starts the marks of its own detectors with @.
    doubts = "?" in spelled or spelled.startswith("@") or not v.DOUBT.isdisjoint(words)
    if v.SEIZURE.isdisjoint(words):
        return _without_seizure(words, doubts)
    if _SZCORE_TYPE.fullmatch(plain(text).lower()):
        return Meaning.SEIZURE
    if doubts or re.search(r"[:=] ?0$", spelled):
        return Meaning.DOUBTFUL

    index = next(i for i, clause in enumerate(clauses) if not v.SEIZURE.isdisjoint(clause))
    clause = clauses[index]
    noun = next(i for i, word in enumerate(clause) if word in v.SEIZURE)
    if clause[-1] == "over":  # elsewhere it is a place: over the left temporal lobe
        clause = [*clause[:-1], "end"]
    elif clause[noun + 1 :] == ["on"]:
        clause = [*clause[:-1], "start"]
    after = takewhile(lambda pair: not _describes(*pair), pairwise([*clause[noun:], ""]))
    phrase = clause[:noun] + [word for word, _ in after]
    if not v.NEGATION.isdisjoint(phrase):
        plainly = (_KNOWN | v.NEGATION | v.FINDING).issuperset(phrase)
        return Meaning.NO_SEIZURE if plainly else Meaning.DOUBTFUL
    head = [word for earlier in clauses[:index] for word in earlier] + phrase
    if not _KNOWN.issuperset(head):
        return Meaning.UNCLEAR
    later = clauses[index + 1 :]
    tail = clause[len(phrase) :] + [word for words in later for word in words]
    if _denies(tail) or any(words[0].startswith(("artif", "artef")) for words in later):
        return Meaning.DOUBTFUL
    edges = _edges(head)
    if not edges and later:
        edges = _edges(later[0] if _KNOWN.issuperset(later[0]) else later[0][:1])
        edges |= {Meaning.END} if later[0] == ["over"] else set()
    if edges:
        return edges.pop() if len(edges) == 1 else Meaning.UNCLEAR
    return Meaning.SEIZURE if _KNOWN.issuperset(tail) else Meaning.DESCRIBED


def _without_seizure(words: list[str], doubts: bool) -> Meaning:
    if words and _KNOWN.issuperset(words) and not doubts:
        edges = _edges(words)
        if len(edges) == 1:
            return Meaning.BARE_START if Meaning.START in edges else Meaning.BARE_END
        return Meaning.UNKNOWN if v.KIND.isdisjoint(words) else Meaning.KIND
    # `convulsion in sleep` must not pass for a mark of sleep, so here too every word counts.
    rest = {word for word in words if len(word) > 1} - _KNOWN - v.CONNECTIVE - v.OTHER_FILLER
    if doubts or not rest or not rest <= v.BACKGROUND | v.OTHER:
        return Meaning.UNKNOWN
    if rest & v.BACKGROUND:
        return Meaning.NO_SEIZURE
    return Meaning.OTHER if v.KIND.isdisjoint(words) else Meaning.UNKNOWN


def _edges(words: list[str]) -> set[Meaning]:
    sides = ((Meaning.START, v.START), (Meaning.END, v.END))
    return {edge for edge, names in sides if not names.isdisjoint(words)}


def _describes(word: str, following: str) -> bool:
    return word in v.CONNECTIVE or (word == "no" and following in v.SIGNS)


def _denies(description: list[str]) -> bool:
    return any(a in v.NEGATION and b not in v.SIGNS for a, b in pairwise([*description, ""]))
