"""Any bytes give a table or a UserError, and any table comes back equal.

For a long run: make test ARGS="tests/files/test_fuzzing.py --examples 3000"
"""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from files.forms import FORMS
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse import issparse

from laclust.errors import UserError
from laclust.files.reading import ReadOptions, readers
from laclust.files.reading.inputs import InputOptions, read_input

pytestmark = pytest.mark.usefixtures("in_empty_folder")
X = np.random.default_rng(0).normal(size=(12, 4)).round(2) + 9 * (np.arange(12) % 3)[:, None]
Y = np.arange(12) % 3 + 1
TOKENS = [
    *b",;|\t \n\r\"'#%:{}[]-.e01\0\xff",
    b"1.5",
    b"1,5",
    b"label",
    b"nan",
    b"9" * 25,
    b"\xc3\xa9",
]
TOKENS = [bytes([token]) if isinstance(token, int) else token for token in TOKENS]
PIECES = st.lists(st.sampled_from(TOKENS), max_size=40).map(b"".join) | st.binary(max_size=12)


@pytest.fixture
def seeded(request):
    count, checks = request.config.getoption("examples"), list(HealthCheck)
    return settings(
        max_examples=count, derandomize=True, deadline=None, suppress_health_check=checks
    )


def read(name, labels):
    found = read_input(InputOptions(Path(name), labels, ReadOptions(max_size=0.2)))
    points = found.selection.X
    return points.toarray() if issparse(points) else np.array(points), found


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*FORMS, "nothing"])
def test_any_bytes_give_a_table_or_a_user_error(name, seeded):
    write, labels = FORMS.get(name, (lambda path, *_: Path(path).touch(), "1"))
    write(name, X, Y)
    sound = Path(name).read_bytes()
    if name in FORMS:
        assert len(read(name, labels)[0]) == len(X)
    edits = st.tuples(st.integers(0, len(sound)), st.sampled_from([0, 1, 4, 30, 10**6]), PIECES)

    @seeded
    @given(st.lists(edits, min_size=1, max_size=3), st.sampled_from([labels, None]), st.booleans())
    def check(changes, column, in_place):
        content = bytearray(sound)
        for at, removed, piece in changes:
            content[at : at + (len(piece) if in_place else removed)] = piece
        Path(name).unlink()  # it may still be mapped
        Path(name).write_bytes(content)
        with suppress(UserError):
            points, found = read(name, column)
            assert np.isfinite(points).all() and len(points) == len(found.codes)

    check()


def test_a_bug_in_a_reader_is_not_blamed_on_the_file(monkeypatch):
    Path("a.csv").write_text("x,y\n1,2\n")
    monkeypatch.setitem(readers._READERS, "text", lambda *_: [][0])
    with pytest.raises(IndexError) as caught:
        read("a.csv", None)
    assert "a bug in laclust" in caught.value.__notes__[0]


@pytest.mark.parametrize("name", FORMS)
def test_a_table_comes_back_equal(name, seeded):
    write, labels = FORMS[name]
    shapes = st.tuples(st.integers(4, 30), st.integers(2, 5))

    @seeded
    @given(
        arrays(int, shapes, elements=st.integers(-(10**7), 10**7)), st.sampled_from([1, 4, 1024])
    )
    def check(whole, parts):
        points, y = whole / parts, np.arange(len(whole)) % 2 + 1
        points[-1] = np.floor(points[-1]) + 0.0625  # a column of whole numbers may be an id
        points = points.round(4)
        Path(name).unlink(missing_ok=True)
        write(name, points, y)
        found, given_ = read(name, labels)
        np.testing.assert_array_equal(found, points)
        assert [float(given_.labels.names[code]) for code in given_.codes] == y.tolist()

    check()


OPTIONS = ["", "--ignore 3", "--columns 4 2", "--metric cosine", "--standardize", "--algo kmedians"]


@pytest.mark.parametrize("flags", [*OPTIONS, "--clusters 2", "--missing median --no-refine"])
@pytest.mark.parametrize("name", FORMS)
@pytest.mark.slow
def test_predict_on_the_fitted_file_gives_fits_clusters(name, flags, laclust, no_picture):
    write, labels = FORMS[name]
    write(name, np.random.default_rng(1).normal(size=(30, 4)).round(2), np.arange(30) % 3 + 1)
    advice = [] if "--clusters" in flags else ["--labels", labels]
    done = laclust.attempt("fit", name, *advice, *flags.split())
    if done.status:
        assert "sparse" in done.err.lower() and name.endswith(("svm", "mtx", "sparse.mat"))
        return
    laclust("predict", "clusters", name, "--out", "again.csv")
    fitted, again = pd.read_csv("clusters/assignments.csv"), pd.read_csv("again.csv")
    pd.testing.assert_frame_equal(again, fitted[again.columns])
