import gzip
import io
import pickle
import shutil
import sys
import tarfile
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from sklearn.datasets import load_digits

from laclust.errors import UserError
from laclust.harness.data import cifar10, digits, mnist784, phy, vision


def archive(path, member, content):
    with tarfile.open(path, "w:gz", compresslevel=1) as tar:
        entry = tarfile.TarInfo(member)
        entry.size = len(content)
        tar.addfile(entry, io.BytesIO(content))


def test_the_digits_are_scikit_learns(tmp_path):
    np.testing.assert_array_equal(digits.load(tmp_path).X, load_digits().data)


@pytest.mark.parametrize("layout", ["archive", "torchvision"])
def test_cifar10_layouts(layout, real_data, tmp_path):
    pixels = real_data("cifar10")
    if layout == "archive":
        records = np.pad(pixels, [(0, 0), (1, 0)]).tobytes()
        archive(tmp_path / "cifar-10-binary.tar.gz", "cifar-10-batches-bin/test_batch.bin", records)
    else:
        (tmp_path / "cifar-10-batches-py").mkdir()
        batch = pickle.dumps({b"data": pixels, b"labels": [0] * 10_000}, protocol=2)
        (tmp_path / "cifar-10-batches-py" / "test_batch").write_bytes(batch)
    np.testing.assert_array_equal(cifar10.load(tmp_path).X, pixels)
    assert pixels.shape == (10_000, 3072) and pixels.dtype == np.uint8


def test_a_cifar10_pickle_cannot_run_code(tmp_path):
    class Copier:
        def __reduce__(self):
            return shutil.copy, (__file__, str(tmp_path / "ran"))

    (tmp_path / "cifar-10-batches-py").mkdir()
    (tmp_path / "cifar-10-batches-py" / "test_batch").write_bytes(pickle.dumps(Copier()))
    with pytest.raises(UserError, match="shutil.copy, which is not allowed"):
        cifar10.load(tmp_path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("module", "name", "content"),
    [
        (cifar10, "test_batch.bin", bytes(1000)),
        (cifar10, "cifar-10-binary.tar.gz", b"<html>"),
        (phy, "phy_train.dat", b"1\t0\t0.5\n"),
        (mnist784, "t10k-images-idx3-ubyte.gz", gzip.compress(bytes(1000))[:-9]),
    ],
    ids=["cifar10", "cifar10 archive", "phy", "mnist784"],
)
def test_a_wrong_local_file_is_named_and_kept(module, name, content, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(UserError, match=f"{name} is cut off or is not .* Delete it, then get http"):
        module.load(tmp_path)
    assert (tmp_path / name).read_bytes() == content


def test_phy_options_and_archive(data_dir, tmp_path):
    everything = phy.load(data_dir("phy"), features=78).X
    assert everything.shape == (10_000, 78) and everything[:, 28].max() == 9999
    clean = phy.load(data_dir("phy"), features=78, drop_coded=True).X
    assert clean.shape == (10_000, 70) and not np.isin(clean, [999, 9999]).any()
    text = io.BytesIO()
    np.savetxt(text, np.pad(everything, [(0, 0), (2, 0)]), "%.17g", "\t")
    archive(tmp_path / "data_kddcup04.tar.gz", "phy_train.dat", text.getvalue())
    np.testing.assert_array_equal(phy.load(tmp_path).X, everything[:, :50])


def test_both_layouts_of_phy_have_the_same_rows(tmp_path):
    """The file is a toy in the official layout, with more rows than the sample."""
    table = np.arange(10_050)[:, None] + np.arange(80)
    np.savetxt(tmp_path / "phy_train.dat", table, "%d", "\t")
    raw = phy.load_raw(tmp_path).X
    rows = np.sort(np.random.default_rng(0).permutation(10_050)[:10_000])
    np.testing.assert_array_equal(raw, table[rows])
    np.testing.assert_array_equal(phy.load(tmp_path).X, raw[:, 2:52])
    np.testing.assert_array_equal(phy.load_raw(tmp_path, rows="all").X, table)
    with pytest.raises(UserError, match="more than the 10,050 rows"):
        phy.load_raw(tmp_path, rows=20_000)


def test_mnist784(real_data):
    assert real_data("mnist784").shape == (10_000, 784)
    assert real_data("mnist784").mean() / 255 == pytest.approx(0.1325, abs=1e-4)  # as published


def test_torchvision_classes_that_hand_arguments_on(tmp_path, monkeypatch):
    """The signatures are those of FashionMNIST, EMNIST and QMNIST."""
    opened = []

    class Plain(list):
        def __init__(self, root, train=True, download=False):
            if not download:
                raise RuntimeError("Dataset not found")
            opened.append((getattr(self, "variant", None), train))
            self.append((Image.new("L", (2, 2)), 0))

    class Extended(Plain):
        def __init__(self, root, split, **kwargs):
            self.variant = split
            super().__init__(root, **kwargs)

    class Rebuilt(Plain):
        def __init__(self, root, what=None, train=True, **kwargs):
            super().__init__(root, train, **kwargs)

    classes = {each.__name__: each for each in (Plain, Extended, Rebuilt)}
    datasets = SimpleNamespace(__all__=list(classes), **classes)
    monkeypatch.setitem(sys.modules, "torchvision", SimpleNamespace(datasets=datasets))
    vision.load(tmp_path, "Extended", "letters")
    vision.load(tmp_path, "Extended", "train", args={"split": "digits"})
    vision.load(tmp_path, "Rebuilt")
    assert opened == [("letters", False), ("digits", True), (None, False)]
    with pytest.raises(UserError, match="only the splits train and test; got dataset.split=val"):
        vision.load(tmp_path, "Plain", "val")


def test_torchvision_data_sets_are_opened_by_name(tmp_path, monkeypatch):
    class Shades(list):
        def __init__(self, root, train=True, download=False):
            assert (root, train, download) == (str(tmp_path), False, False)
            self.extend((Image.new("L", (side, side), side), 10 * side) for side in (2, 3))

    datasets = SimpleNamespace(__all__=["Shades"], Shades=Shades)
    monkeypatch.setitem(sys.modules, "torchvision", SimpleNamespace(datasets=datasets))
    shades = vision.load(tmp_path, "Shades", size=2)
    assert shades.X.tolist() == [[2] * 4, [3] * 4] and shades.read_classes().tolist() == [20, 30]
    with pytest.raises(UserError, match="differ in size. Set dataset.size"):
        vision.load(tmp_path, "Shades")
    with pytest.raises(UserError, match="choose from Shades"):
        vision.load(tmp_path, "Shade")
    monkeypatch.setitem(sys.modules, "torchvision", None)
    with pytest.raises(UserError, match="pip install"):
        vision.load(tmp_path)
