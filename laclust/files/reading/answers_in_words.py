"""Find the class that a free answer names, as a language model writes it.

An answer is cut into clauses, and those into words. It names a class if that is the only one in it,
no word denies anything, the clause with the class has at most filler beside it, and no short aside
qualifies it. So "Label: **sports**" and "It is sports. The text has a goal" name a class, but
"slightly positive" and "positive (slightly)" do not.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

Words = tuple[str, ...]

_FILLER = re.compile(
    "a|about|an|answer|article|as|assistant|be|believe|belongs|best|boxed|categori[sz]ed|category|"
    "choose|class|classification|classified|classify|clearly|correct|discusses|document|emotion|"
    "falls|final|for|given|here|i|in|intent|into|is|it|its|json|label|labell?ed|main|message|my|of|"
    "okay|output|overall|passage|predicted|prediction|question|response|result|review|s|say|"
    "sentence|sentiment|should|sure|text|that|the|think|this|to|topic|tweet|type|under|would"
)
#: The word t is what remains of isn't and the like.
_DENIAL = re.compile(
    "cannot|except|false|neither|never|no|non|none|nor|not|other|t|unable|unclear|unsure"
)
#: A model's reasoning, which may be cut off, and a pair of tags with what they enclose.
_REASONING = re.compile(r"<think>.*?(</think>|$)", re.DOTALL)
_TAGGED = re.compile(r"<(\w+)>(.*?)</\1>", re.DOTALL)
_REMARK_END = re.compile(r"[\n;()。，]|\\n|[.,](?!\d)|[!?]| [-–—]+ ")
_CLAUSE_END = re.compile(f":|{_REMARK_END.pattern}")
#: A number keeps its sign, its decimals and any comparison. A word keeps the end of C++ or C#.
_WORD = re.compile(r"(?<!\w)[-<>=≤≥]*\d+(?:[.,]\d+)*\w*|\w+(?:[+#]+(?!\w))?")
_WRAPPING = " \t\n*_`'\"“”‘’.!"


def clauses_of(text: str) -> list[Words]:
    """Return the words of each clause, in lower case.

    >>> clauses_of("Label: **C++**, top_1.5")
    [('label',), ('c++',), ('top', '1.5')]
    """
    return [tuple(_WORD.findall(clause)) for clause in _CLAUSE_END.split(_normalized(text))]


def _normalized(text: str) -> str:
    text = _TAGGED.sub(r"\n\2\n", _REASONING.sub("", text))
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ")
    if text.isascii():
        return text
    # The vowel signs of some scripts would end a word, so each is replaced by letters and digits.
    return "".join(f"x{ord(c)}x" if unicodedata.category(c)[0] == "M" else c for c in text)


def _has_aside(answer: str, class_words: Words) -> bool:
    """Return whether one or two unknown words stand apart, as a doubt or a second class does.

    A longer remark is taken for an explanation, and one with a colon for a field such as a score.
    """
    for remark in _REMARK_END.split(_normalized(answer)):
        words = _WORD.findall(remark)
        if ":" in remark or len(words) > 2:
            continue
        for word in words:
            if not (word in class_words or word[-1].isdigit() or _FILLER.fullmatch(word)):
                return True
    return False


def words_of(text: str) -> Words:
    return sum(clauses_of(text), ())


def is_refusal(text: str) -> bool:
    """Return whether this is a sentence that denies something, and so hardly a class's name."""
    words = words_of(text)
    return len(words) > 3 and any(map(_DENIAL.fullmatch, words))


class ClassFinder:
    """Some classes, indexed by their words."""

    def __init__(self, classes: Iterable[str] = ()) -> None:
        self._by_bare_name: dict[str, list[str]] = defaultdict(list)
        self._by_words: dict[Words, list[str]] = defaultdict(list)
        self._most_words = 0
        for name in classes:
            self.add(name)

    def add(self, name: str) -> None:
        self._by_bare_name[_bare(name)].append(name)
        self._by_words[words_of(name)].append(name)
        self._most_words = max(self._most_words, len(words_of(name)))

    def class_of(self, answer: str) -> str | None:
        """Return the one class that the answer names, or None if that is in any doubt."""
        alike = self._by_bare_name.get(_bare(answer))
        if alike:
            exact = [name for name in alike if name == answer.strip(_WRAPPING)]
            candidates = exact or alike
            return candidates[0] if len(candidates) == 1 else None

        clauses = clauses_of(answer)
        words = sum(clauses, ())
        clause_numbers = [number for number, clause in enumerate(clauses) for _ in clause]
        mentions = self._mentions(words)
        classes = {name for span in mentions for name in self._by_words[words[span]]}
        if len(classes) != 1 or _has_aside(answer, words[mentions[0]]):
            return None

        inside = {place for span in mentions for place in range(span.start, span.stop)}
        others = [place for place in range(len(words)) if place not in inside]
        if any(_DENIAL.fullmatch(words[place]) for place in others):
            return None
        # A class such as "A" or "text" may be filler itself, and then must stand alone.
        if not all(map(_FILLER.fullmatch, words[mentions[0]])):
            others = [place for place in others if not _FILLER.fullmatch(words[place])]
        unclear = {clause_numbers[place] for place in others}
        is_clear = any(
            unclear.isdisjoint(clause_numbers[span.start : span.stop]) for span in mentions
        )
        return classes.pop() if is_clear else None

    def _mentions(self, words: Words) -> list[slice]:
        """Return where classes stand among the words, unless within a longer class's name."""
        mentions = []
        covered_to = 0
        for start in range(len(words)):
            longest_stop = min(start + self._most_words, len(words))
            for stop in range(longest_stop, max(start, covered_to), -1):
                if words[start:stop] in self._by_words:
                    mentions.append(slice(start, stop))
                    covered_to = stop
                    break
        return mentions


def _bare(text: str) -> str:
    return text.strip(_WRAPPING).casefold() or text
