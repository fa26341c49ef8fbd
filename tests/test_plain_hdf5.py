import h5py
import numpy as np
import pytest

from genefpsc.matrix import plain_hdf5

VALUES = np.arange(50_000, dtype=np.float32)


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(plain_hdf5, "WORTH_AN_INDEX", 1)
    with h5py.File(tmp_path / "vectors.h5", "w") as made:
        plain, swapped = (
            made.create_dataset(name, VALUES.shape, dtype, chunks=(333,))
            for name, dtype in (("plain", "<f4"), ("swapped", ">i4"))
        )
        for start in reversed(range(0, len(VALUES), 999)):  # so that their chunks are mixed in the file
            plain[start : start + 999] = swapped[start : start + 999] = VALUES[start : start + 999]
            made.flush()
        made.create_dataset("packed", data=VALUES, chunks=(333,), compression="gzip")
        made.create_dataset("holes", VALUES.shape, "f4", chunks=(333,), fillvalue=7)[:1000] = VALUES[:1000]
    with h5py.File(tmp_path / "vectors.h5") as opened:
        yield opened


@pytest.mark.parametrize("name", ["plain", "swapped", "packed", "holes"])
def test_slices_are_those_of_hdf5(file, name):
    reader = plain_hdf5.quickest_reader(file[name])
    for span in (
        slice(0, 50_000),
        slice(332, 334),
        slice(49_990, 50_000),
        slice(5, 5),
        slice(49_000, 60_000),
    ):
        np.testing.assert_array_equal(reader[span], file[name][span])


@pytest.mark.parametrize("name", ["plain", "swapped"])
@pytest.mark.parametrize("seed", range(5))
def test_scattered_spans_are_gathered_end_to_end(file, name, seed):
    # Multiples of 111 fall on the borders of chunks, and repeats give empty and adjacent spans.
    starts, stops = np.sort(np.random.default_rng(seed).integers(0, 450, 300) * 111).reshape(-1, 2).T
    assert (starts == stops).any()
    expected = np.concatenate([VALUES[start:stop] for start, stop in zip(starts, stops, strict=True)])
    np.testing.assert_array_equal(plain_hdf5.quickest_reader(file[name]).gather(starts, stops), expected)


def test_a_closed_file_is_not_read(file):
    reader = plain_hdf5.quickest_reader(file["plain"])
    assert reader[0:3].tolist() == [0, 1, 2]
    file.close()
    with pytest.raises((ValueError, RuntimeError, OSError)):
        reader[0:3]
