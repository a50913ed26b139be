"""Find the words that set each cluster's texts apart from those of the other clusters.

This is class-based TF-IDF (Grootendorst, 2022) in the form of a Kullback-Leibler term: a word that
occurs in the share p of a cluster's texts and in the share q of the others' scores p log(p / q).
Words that are common everywhere score nothing, so no language needs a list of stop words.

Scripts without spaces between words are cut into overlapping n-grams of characters, which are
scored like words. For display, `join_ngrams` puts them together again.
"""

import html
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_array

_N_WORDS = 20  # kept for each cluster
_MAX_TEXT_LENGTH = 1000  # in characters; the rest of a text is not read
_MAX_WORD_LENGTH = 30
_MIN_RATIO = 3  # of p to q
#: Two n-grams are joined only if the score of the second is above this share of the first's.
_SIMILAR_SCORE = 0.7

#: Anything but letters, marks, digits and zero-width joiners. + and # are kept for C++ and C#.
_SEPARATORS = r"[^\p{L}\p{M}\p{N}+#\x{200c}\x{200d}]+"
_NOT_WORDS = re.compile(
    r"</?[a-z][a-z\d]*(\s+[\w-]+=[^<>]*)?\s*/?>|&[a-z]+;|\b(https?://|www\.)[!-~]+"
    r"|\b\w+n['’]t\b|(?<=\w)['’](s|re|ve|ll|d|m)\b",
    re.IGNORECASE,
)

# The ranges of characters of the scripts without spaces.
_BIGRAM_SCRIPTS = "\u3040-\u309f\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"  # hiragana, Han
_FOURGRAM_SCRIPTS = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff"  # Thai, Lao, Myanmar, Khmer
_KATAKANA = "\u30a0-\u30ff"  # A run of katakana is one word.
_UNSPACED = _BIGRAM_SCRIPTS + _KATAKANA + _FOURGRAM_SCRIPTS
#: A run of one kind of script. Its three groups hold runs for bigrams, for 4-grams, and to keep.
_SCRIPT_RUN = re.compile(
    f"([{_BIGRAM_SCRIPTS}]+)|([{_FOURGRAM_SCRIPTS}]+)|([{_KATAKANA}]+|[^{_UNSPACED}]+)"
)
_NGRAM_CHARACTER = re.compile(f"[{_BIGRAM_SCRIPTS}{_FOURGRAM_SCRIPTS}]")


def split_words(texts: pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """Split the texts into lower-case words. Return the index of each word's text, and the words.

    Both results are flat, and have one entry for each occurrence of a word.
    """
    beginnings = pc.utf8_slice_codeunits(texts, 0, _MAX_TEXT_LENGTH).to_pylist()
    normalized = pa.array([_plain(text) for text in beginnings], pa.string())
    word_lists = pc.split_pattern_regex(pc.utf8_lower(normalized), _SEPARATORS)
    text_indices = pc.list_parent_indices(word_lists).to_numpy()
    words = pc.utf8_ltrim(pc.list_flatten(word_lists), "+#")

    is_unspaced = pc.match_substring_regex(words, f"[{_UNSPACED}]").to_numpy(zero_copy_only=False)
    if not is_unspaced.any():
        return text_indices, words

    # Replace each stretch of unspaced script by its n-grams, which go to the end of the results.
    ngram_lists = [_cut_into_ngrams(word) for word in words.filter(is_unspaced).to_pylist()]
    ngram_counts = [len(ngram_list) for ngram_list in ngram_lists]
    ngram_text_indices = np.repeat(text_indices[is_unspaced], ngram_counts)
    ngrams = pa.array([ngram for ngram_list in ngram_lists for ngram in ngram_list], pa.string())
    return (
        np.append(text_indices[~is_unspaced], ngram_text_indices),
        pa.concat_arrays([words.filter(~is_unspaced), ngrams]),
    )


def _plain(text: str) -> str:
    """Return the text without tags, entities, links and the English endings after an apostrophe."""
    # Python normalises it, because Arrow's own normalisation leaves letters decomposed.
    return _NOT_WORDS.sub(" ", unicodedata.normalize("NFKC", html.unescape(text)))


def _cut_into_ngrams(text: str) -> list[str]:
    """Return the overlapping n-grams of a text without spaces. A short run is kept whole."""
    ngrams = []
    for bigram_run, fourgram_run, whole_run in _SCRIPT_RUN.findall(text):
        if bigram_run:
            run, n = bigram_run, 2
        elif fourgram_run:
            run, n = fourgram_run, 4
        else:
            run, n = whole_run, len(whole_run)
        last_start = max(len(run) - n, 0)
        ngrams += [run[start : start + n] for start in range(last_start + 1)]
    return ngrams


def distinctive_words(
    texts: pa.ChunkedArray, clusters: np.ndarray, weights: np.ndarray, n_clusters: int
) -> list[dict[str, float]]:
    """Return {word: score} for each cluster, with the highest score first.

    Text i is in cluster `clusters[i]`. The texts may be a sample, in which it stands for
    `weights[i]` rows.
    """
    vocabulary, word_weights = _weigh_words(texts, clusters, weights, n_clusters)
    total_word_weights = word_weights.sum(axis=0)
    cluster_weights = np.bincount(clusters, weights, minlength=n_clusters)
    n_texts = np.bincount(clusters, minlength=n_clusters)
    is_meaningful = _is_meaningful(vocabulary)

    scores_by_cluster: list[dict[str, float]] = []
    for cluster in range(n_clusters):
        entries = slice(word_weights.indptr[cluster], word_weights.indptr[cluster + 1])
        word_ids = word_weights.indices[entries]
        weights_inside = word_weights.data[entries]
        weight_of_others = cluster_weights.sum() - cluster_weights[cluster]
        if not len(word_ids) or weight_of_others <= 0:
            scores_by_cluster.append({})
            continue

        p = weights_inside / cluster_weights[cluster]
        weights_outside = (total_word_weights[word_ids] - weights_inside).clip(0)
        # Half a text is added, or a word that the others lack by chance would score infinitely.
        smoothing = 0.5 / (len(texts) - n_texts[cluster] + 1)
        q = weights_outside / weight_of_others + smoothing

        # A word must occur in two texts, or in a small cluster in more than a quarter of them.
        is_repeated = p * n_texts[cluster] > min(1.5, n_texts[cluster] / 4)
        usable = np.flatnonzero(is_meaningful[word_ids] & is_repeated & (p > _MIN_RATIO * q))
        scores = p[usable] * np.log(p[usable] / q[usable])
        scores_by_cluster.append(_best_words(vocabulary, word_ids[usable], scores))
    return scores_by_cluster


def _weigh_words(
    texts: pa.ChunkedArray, clusters: np.ndarray, weights: np.ndarray, n_clusters: int
) -> tuple[pa.Array, csr_array]:
    """Return the vocabulary, and the weight of each cluster's texts that contain each word.

    The second result has the shape (n_clusters, len(vocabulary)).
    """
    text_indices, words = split_words(texts)
    encoded = words.dictionary_encode()
    vocabulary = encoded.dictionary
    word_ids = encoded.indices.to_numpy()

    n_texts = len(texts)
    ones = np.ones(len(word_ids))
    contains = csr_array((ones, (text_indices, word_ids)), (n_texts, len(vocabulary)))
    contains.data[:] = 1  # A word counts once in a text, however often it occurs there.
    membership = csr_array((weights, (clusters, np.arange(n_texts))), (n_clusters, n_texts))
    return vocabulary, csr_array(membership @ contains)


def _best_words(vocabulary: pa.Array, word_ids: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    """Return the words with the highest rounded scores, and tied words in alphabetical order."""
    # Twice as many as needed are looked up, since rounding the scores can make further ties.
    best = np.argsort(-scores, kind="stable")[: 2 * _N_WORDS]
    words = vocabulary.take(word_ids[best]).to_pylist()
    score_of = dict(zip(words, scores[best].round(4).tolist(), strict=True))
    words.sort(key=lambda word: (-score_of[word], word))
    return {word: score_of[word] for word in words[:_N_WORDS]}


def _is_meaningful(vocabulary: pa.Array) -> np.ndarray:
    """Return a mask that leaves out numbers, single ASCII letters and very long strings."""
    has_letter = pc.match_substring_regex(vocabulary, r"\p{L}")
    is_long_enough = pc.greater(pc.binary_length(vocabulary), 1)
    is_short_enough = pc.less_equal(pc.utf8_length(vocabulary), _MAX_WORD_LENGTH)
    is_meaningful = pc.and_(has_letter, pc.and_(is_long_enough, is_short_enough))
    return is_meaningful.to_numpy(zero_copy_only=False)


def join_ngrams(scores: dict[str, float]) -> list[str]:
    """Return the words in their order, with overlapping n-grams of similar score joined into one.

    >>> join_ngrams({"机器": 1.0, "学习": 1.0, "器学": 0.9, "python": 0.5})
    ['机器学习', 'python']
    """
    words = []
    remaining = dict(scores)
    while remaining:
        word = next(iter(remaining))
        score = remaining.pop(word)
        if len(word) > 1 and _NGRAM_CHARACTER.match(word):
            word = _extend_ngram(word, score, remaining)
        words.append(word)
    return words


def _extend_ngram(seed: str, seed_score: float, remaining: dict[str, float]) -> str:
    """Extend an n-gram at both ends by those that overlap it, and delete them from `remaining`."""
    n = len(seed)
    min_score = _SIMILAR_SCORE * seed_score
    word = seed
    has_grown = True
    while has_grown:
        has_grown = False
        for ngram, score in list(remaining.items()):
            if len(ngram) != n or score <= min_score:
                continue
            if word.endswith(ngram[:-1]):
                word = word + ngram[-1]
            elif word.startswith(ngram[1:]):
                word = ngram[0] + word
            else:
                continue
            del remaining[ngram]
            has_grown = True
    return word
