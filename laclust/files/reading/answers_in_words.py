"""Find the class that a free answer names, as a language model writes it.

An answer is cut into clauses, and those into words. It names a class if that is the only one in it,
no word denies anything, and the clause with the class has at most filler beside it. So "Label:
**sports**" and "It is sports. The text has a goal" name a class, but "slightly positive" does not.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

Words = tuple[str, ...]

_FILLER = re.compile(
    "a|about|an|answer|as|assistant|be|belongs|best|boxed|categori[sz]ed|category|class|"
    "classification|classified|classify|correct|final|for|i|in|into|is|it|its|json|label|labell?ed|"
    "of|output|predicted|prediction|response|result|s|say|sentence|sentiment|text|that|the|think|"
    "this|to|topic|under|would"
)
#: The word t is what remains of isn't and the like.
_DENIAL = re.compile("cannot|except|neither|never|no|non|none|nor|not|t|unable|unclear|unsure")
#: A model's reasoning, and a pair of tags with what they enclose.
_REASONING = re.compile(r"<think>.*?</think>", re.DOTALL)
_TAGGED = re.compile(r"<(\w+)>(.*?)</\1>", re.DOTALL)
_CLAUSE_END = re.compile(r"[\n:;()：。，]|\\n|[.,](?!\d)|[!?]| [-–—]+ ")
#: A number keeps its sign, its decimals and any comparison. A word keeps the end of C++ or C#.
_WORD = re.compile(r"(?<!\w)[-<>=≤≥]*\d+(?:[.,]\d+)*\w*|\w+(?:[+#]+(?!\w))?")
_WRAPPING = " \t\n*_`'\"“”‘’.!"


def clauses_of(text: str) -> list[Words]:
    """Return the words of each clause, in lower case.

    >>> clauses_of("Label: **C++**, top_1.5")
    [('label',), ('c++',), ('top', '1.5')]
    """
    text = _TAGGED.sub(r"\n\2\n", _REASONING.sub("", text))
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ")
    # Python takes the vowel signs of some scripts for separators, so they are spelt as letters.
    if not text.isascii():
        text = "".join(f"x{ord(c)}x" if unicodedata.category(c)[0] == "M" else c for c in text)
    return [tuple(_WORD.findall(clause)) for clause in _CLAUSE_END.split(text)]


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
        if len(classes) != 1:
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
