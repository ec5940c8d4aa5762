import pickle
import tracemalloc

import numpy as np
import pytest

import fomodel as fo

CITIES = [
    fo.City.grid((5, 4), land=np.arange(20) % 3),
    fo.City.grid((6, 1), periodic=False, spacing=0.3),
    fo.City.points(np.random.default_rng(0).random((9, 2)), 2),
]


@pytest.fixture
def saved(tmp_path):
    fo.solve(fo.Model(fo.City.grid(5))).save(tmp_path / "city.npz")
    return tmp_path / "city.npz"


@pytest.mark.parametrize("record", [True, False])
@pytest.mark.parametrize("city", CITIES, ids=repr)
def test_round_trip(city, record, tmp_path):
    eq = fo.solve(fo.Model(city, t=0.02, tau=2, L=1.5, M=city.land.sum() / 4), record=record)
    eq.save(tmp_path / "any name")
    back = fo.load(tmp_path / "any name")
    assert [path.name for path in tmp_path.iterdir()] == ["any name"]
    for name in "firms", "households", "rent", "wage", "utility", "profit", "objective", "gap":
        assert np.array_equal(getattr(back, name), getattr(eq, name))
    assert (back.flows != eq.flows).nnz == 0 and back.certificate == eq.certificate
    np.testing.assert_equal(vars(back.history), vars(eq.history))
    assert np.array_equal(back.city.xy, city.xy) and np.array_equal(back.city.land, city.land)
    assert repr(back.model) == repr(eq.model)
    assert fo.solve(back.model).objective == eq.objective


def test_truncated_or_flipped_bytes_never_load_wrong(saved):
    good, eq = saved.read_bytes(), fo.load(saved)
    for length in 0, 10, len(good) // 2, len(good) - 5:
        saved.write_bytes(good[:length])
        with pytest.raises(ValueError, match="damaged"):
            fo.load(saved)
    refused = 0
    for at in range(0, len(good), 37):
        saved.write_bytes(good[:at] + bytes([good[at] ^ 0x55]) + good[at + 1 :])
        try:
            assert np.array_equal(fo.load(saved).rent, eq.rent)  # the byte held no data
        except ValueError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize(
    "change, message",
    [
        ({"fomodel_format": 99}, "upgrade fomodel"),
        ({"kind": "another"}, "kind must be one of"),
        ({"result": "Baseline"}, "result must be one of"),
        ({"rent": None}, "'rent' is missing"),
        ({"firms": np.ones(3)}, "firms is not a finite array"),
        ({"wage": np.arange(25.0)}, "no longer passes"),
        ({"objective": -1.0}, "objective does not follow"),
        ({"gap": 0.5}, "gap does not follow"),
        ({"utility": 1.0}, "utility does not follow"),
        ({"certificate_land": 0.5}, "no longer passes"),
        ({"L": -1}, "L must be"),
        ({"land": np.array([{}])}, "damaged"),  # would need pickle
    ],
)
def test_edited_files_are_refused(saved, change, message):
    arrays = dict(np.load(saved)) | change
    np.savez(saved, **{name: value for name, value in arrays.items() if value is not None})
    with pytest.raises(ValueError, match=message):
        fo.load(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def fail(file, **arrays):
        file.write(b"half")
        raise OSError("disk full")

    good, eq = saved.read_bytes(), fo.load(saved)
    monkeypatch.setattr(np, "savez_compressed", fail)
    with pytest.raises(OSError, match="disk full"):
        eq.save(saved)
    assert saved.read_bytes() == good and list(saved.parent.iterdir()) == [saved]


def test_results_and_errors_cross_processes(saved):
    error = pickle.loads(pickle.dumps(fo.NotConverged("stalled", fo.load(saved))))
    assert str(error) == "stalled" and error.last.model.M == pytest.approx(0.25)


def test_running_out_of_memory_is_not_called_damage(saved, monkeypatch):
    monkeypatch.setattr(np.lib.format, "read_array", lambda *_, **__: bytearray(2**60))
    with pytest.raises(MemoryError):
        fo.load(saved)


def test_another_archive_is_refused_unread(tmp_path):
    np.savez_compressed(tmp_path / "other.npz", big=np.zeros(5_000_000))
    tracemalloc.start()
    with pytest.raises(ValueError, match="not a fomodel file"):
        fo.load(tmp_path / "other.npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_an_unfinished_answer_opens_with_a_warning(tmp_path):
    with pytest.raises(fo.NotConverged) as caught:
        fo.solve(fo.Model(fo.City.grid(8)), max_iter=0)
    caught.value.last.save(tmp_path / "last")
    with pytest.warns(UserWarning, match="not an equilibrium"):
        assert fo.load(tmp_path / "last").certificate == caught.value.last.certificate
