"""The words that set each cluster's texts apart from the other clusters'.

This is class-based TF-IDF (Grootendorst, 2022) in the form of a Kullback-Leibler term: a word that
occurs in the share p of a cluster's texts and in the share q of the others' scores p log(p / q).
Words that are common everywhere score nothing, so no language needs a list of stop words.
"""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_array

_N_WORDS = 20
_LONGEST_TEXT = 1000  # characters; the rest of a text is not read
_LONGEST_WORD = 30
_LEAST_RATIO = 3  # of p to q
_SEPARATORS = r"[^\p{L}\p{M}\p{N}+#\x{200c}\x{200d}]+"  # C++ and C# are words
#: Scripts without spaces between words. Runs of Han or hiragana are cut into overlapping pairs of
#: letters, and those of Thai, Lao, Myanmar or Khmer into fours. A run of katakana is a word.
_PAIRED = "\u3040-\u309f\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
_KATAKANA = "\u30a0-\u30ff"
_IN_FOURS = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff"
_UNSPACED = _PAIRED + _KATAKANA + _IN_FOURS
_RUNS = re.compile(f"([{_PAIRED}]+)|([{_IN_FOURS}]+)|([{_KATAKANA}]+|[^{_UNSPACED}]+)")
_IS_PIECE = re.compile(f"[{_PAIRED}{_IN_FOURS}]")


def split_words(texts: pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """All the words of the texts in lower case, and for each the number of its text."""
    starts = pc.utf8_slice_codeunits(texts, 0, _LONGEST_TEXT).to_pylist()
    # Arrow's own normalisation leaves letters decomposed.
    plain = pa.array([unicodedata.normalize("NFKC", text) for text in starts], pa.string())
    lists = pc.split_pattern_regex(pc.utf8_lower(plain), _SEPARATORS)
    owners = pc.list_parent_indices(lists).to_numpy()
    words = pc.utf8_ltrim(pc.list_flatten(lists), "+#")
    is_unspaced = pc.match_substring_regex(words, f"[{_UNSPACED}]").to_numpy(zero_copy_only=False)
    if is_unspaced.any():
        pieces = [_pieces(word) for word in words.filter(is_unspaced).to_pylist()]
        repeated = np.repeat(owners[is_unspaced], [len(own) for own in pieces])
        owners = np.append(owners[~is_unspaced], repeated)
        flat = pa.array([piece for own in pieces for piece in own], pa.string())
        words = pa.concat_arrays([words.filter(~is_unspaced), flat])
    return owners, words


def _pieces(word: str) -> list[str]:
    pieces = []
    for paired, in_fours, whole in _RUNS.findall(word):
        run = paired or in_fours or whole
        size = 2 if paired else 4 if in_fours else len(run)
        pieces += [run[start : start + size] for start in range(max(len(run) - size, 0) + 1)]
    return pieces


def telling_words(
    texts: pa.ChunkedArray, clusters: np.ndarray, weights: np.ndarray, n_clusters: int
) -> list[dict[str, float]]:
    """For each cluster its words with their scores, the most telling first.

    The texts may be a sample, in which text i stands for `weights[i]` rows.
    """
    owners, words = split_words(texts)
    encoded = words.dictionary_encode()
    vocabulary = encoded.dictionary
    shape = (len(texts), len(vocabulary))
    contains = csr_array((np.ones(len(owners)), (owners, encoded.indices.to_numpy())), shape)
    contains.data[:] = 1  # a word counts once in a text
    membership = (clusters, np.arange(len(clusters)))
    mass = csr_array(csr_array((weights, membership), (n_clusters, len(texts))) @ contains)
    sizes = np.bincount(clusters, weights, n_clusters)
    n_texts = np.bincount(clusters, minlength=n_clusters)
    totals = mass.sum(axis=0)
    is_word = _are_words(vocabulary)

    found: list[dict[str, float]] = []
    for cluster in range(n_clusters):
        entries = slice(mass.indptr[cluster], mass.indptr[cluster + 1])
        candidates = mass.indices[entries]
        own = mass.data[entries]
        rest = sizes.sum() - sizes[cluster]
        if not len(candidates) or rest <= 0:
            found.append({})
            continue
        p = own / sizes[cluster]
        # Half a text is added, or a word that the others lack by chance would score infinitely.
        q = (totals[candidates] - own).clip(0) / rest + 0.5 / (len(texts) - n_texts[cluster] + 1)
        repeats = p * n_texts[cluster] > min(1.5, n_texts[cluster] / 4)
        usable = np.flatnonzero(is_word[candidates] & repeats & (p > _LEAST_RATIO * q))
        scores = p[usable] * np.log(p[usable] / q[usable])
        best = np.argsort(-scores, kind="stable")[: 2 * _N_WORDS]
        names = vocabulary.take(candidates[usable[best]]).to_pylist()
        ranked = sorted(zip(scores[best].round(4).tolist(), names, strict=True), key=_by_score)
        found.append({name: score for score, name in ranked[:_N_WORDS]})
    return found


def _by_score(pair: tuple[float, str]) -> tuple[float, str]:
    return -pair[0], pair[1]


def _are_words(vocabulary: pa.Array) -> np.ndarray:
    """Numbers, single Latin letters and very long strings say nothing."""
    has_letter = pc.match_substring_regex(vocabulary, r"\p{L}")
    is_long_enough = pc.greater(pc.binary_length(vocabulary), 1)
    is_short_enough = pc.less_equal(pc.utf8_length(vocabulary), _LONGEST_WORD)
    both = pc.and_(has_letter, pc.and_(is_long_enough, is_short_enough))
    return both.to_numpy(zero_copy_only=False)


def readable(scores: dict[str, float]) -> list[str]:
    """The words in their order. Overlapping pieces that score alike are joined into one word.

    >>> readable({"机器": 1.0, "学习": 1.0, "器学": 0.9, "python": 0.5})
    ['机器学习', 'python']
    """
    words = []
    left = dict(scores)
    while left:
        word = first = next(iter(left))
        score = left.pop(first)
        overlap = len(first) - 1
        grown = bool(_IS_PIECE.match(first)) and overlap > 0
        while grown:
            grown = False
            for piece in [p for p in left if len(p) == len(first) and left[p] > 0.7 * score]:
                if word.endswith(piece[:overlap]):
                    word += piece[-1]
                elif word.startswith(piece[1:]):
                    word = piece[0] + word
                else:
                    continue
                del left[piece]
                grown = True
        words.append(word)
    return words
