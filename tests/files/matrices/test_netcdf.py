"""NetCDF 3 and 4 and xarray's Zarr, written here as their libraries lay them out."""

import base64

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file

from corutv._files.matrices import Request, open_matrix

h5py = pytest.importorskip("h5py")
zarr = pytest.importorskip("zarr")

PACKED = np.random.default_rng(0).integers(-900, 900, (12, 1, 5, 7)).astype("i2")
PACKED[:, :, 1, 2:4] = PACKED[0, 0, 0, 0] = -9999
FIELD = np.where(PACKED == -9999, np.nan, 280 + 0.01 * PACKED)[:, 0]
SEA = ~np.isnan(FIELD).all(axis=0)
LATITUDES = np.linspace(-60, 60, 5)
PACKING = {"scale_factor": np.float64(0.01), "add_offset": 280.0, "_FillValue": np.int16(-9999)}
VARIABLES = {
    "step": ("step", np.arange(12.0), {"units": "days since 2000-1-1", "bounds": "edges"}),
    "level": ("level", np.array([500.0]), {}),
    "y": ("y", LATITUDES, {"units": "degrees_north"}),
    "lon": ("lon", np.arange(7) * 2.5, {}),
    "edges": ("step two", np.ones((12, 2)), {}),
    "lost_bnds": ("step two", np.ones((12, 2)), {}),
    "mask": ("y lon", SEA.astype("i1"), {}),
    "t2m": ("step level y lon", PACKED, PACKING),
}


def sides_of(variables):
    return {
        d: n for ds, x, _ in variables.values() for d, n in zip(ds.split(), x.shape, strict=True)
    }


def save_classic(path, variables):
    with netcdf_file(path, "w") as file:
        file._attributes["mode"] = "delayed"
        for dimension, length in sides_of(variables).items():
            file.createDimension(dimension, length)
        for name, (dimensions, values, attributes) in variables.items():
            variable = file.createVariable(name, values.dtype, dimensions.split())
            variable[:] = values
            variable._attributes.update(attributes)


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        for name, (_, values, attributes) in variables.items():
            file.create_dataset(name, data=values, chunks=tuple(np.minimum(values.shape, 3)))
            file[name].attrs.update(
                {k: np.bytes_(v) if type(v) is str else np.ravel(v) for k, v in attributes.items()}
            )
        for number, (dimension, length) in enumerate(sides_of(variables).items()):
            if dimension in variables:
                file[dimension].make_scale(dimension)
            else:
                bare = file.create_dataset(dimension, (length,), "f4")
                bare.make_scale("This is a netCDF dimension but not a netCDF variable.")
            file[dimension].attrs["_Netcdf4Dimid"] = number
        for name, (dimensions, _, _) in variables.items():
            for axis, dimension in enumerate(dimensions.split() if name != dimensions else []):
                file[name].dims[axis].attach_scale(file[dimension])


def save_zarr(path, variables, version=3):
    group = zarr.open_group(path, mode="w", zarr_format=version)
    for name, (dimensions, values, attributes) in variables.items():
        attributes = {key: np.asarray(value).tolist() for key, value in attributes.items()}
        if version == 2:
            options = {"fill_value": attributes.pop("_FillValue", None)}
            attributes["_ARRAY_DIMENSIONS"] = dimensions.split()
        else:
            options = {"dimension_names": dimensions.split()}
            if type(fill := attributes.get("_FillValue")) is float:
                attributes["_FillValue"] = base64.b64encode(np.float64(fill).tobytes()).decode()
        options |= {"shape": values.shape, "dtype": values.dtype, "attributes": attributes}
        group.create_array(name, **options)[:] = values


@pytest.fixture(params=[save_classic, save_hdf5, save_zarr, lambda *both: save_zarr(*both, 2)])
def save(request, tmp_path):
    def save(variables):
        request.param(tmp_path / "a.nc", variables)
        return tmp_path / "a.nc"

    return save


def test_a_packed_field_with_land(read, save):
    matrix = read(save(VARIABLES))
    assert_allclose(matrix.values, FIELD[:, SEA])
    assert (matrix.kind, matrix.grid.time, matrix.grid.space) == ("grid", "step", ("y", "lon"))
    assert (matrix.row_name(2), matrix.column_name(9)) == ("2000-01-03", "y=-30 lon=10")
    assert_array_equal(matrix.grid.latitude, LATITUDES[np.nonzero(SEA)[0]])
    assert_allclose(matrix.grid.maps(matrix.values), FIELD)
    assert "always missing: 2 cells" in matrix.notes[-1]


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 2, 3, 0), (2, 0, 1, 3)])
def test_large_fields_are_unpacked_in_blocks(save, monkeypatch, order):
    monkeypatch.setattr("corutv._files.matrices.limits.LOAD_BELOW", 1000)
    monkeypatch.setattr("corutv._files.matrices.fields.netcdf._BLOCK_ENTRIES", 50)
    dimensions = " ".join(np.take(VARIABLES["t2m"][0].split(), order))
    path = save({"t2m": (dimensions.replace("step", "time"), PACKED.transpose(order), PACKING)})
    with open_matrix(path, Request()) as matrix:
        assert matrix.on_disk
        for key in (np.s_[:], np.s_[3:9], np.s_[:, 8:20], np.s_[5:6, 32:], np.s_[::2, 1::5]):
            assert_allclose(matrix.values[key], FIELD[:, SEA][key])


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.float32([1, -9999]), {"_FillValue": np.float32(-9999)}, [1, np.nan]),
        (np.float32([1, 1e20]), {"missing_value": np.float64(1e20)}, [1, np.nan]),
        (np.float32([1, 9.96921e36]), {}, [1, np.nan]),
        (np.int16([7, 8, 9]), {"missing_value": np.int16([7, 9])}, [np.nan, 8, np.nan]),
        (np.float64([1, -99]), {"missing_value": "-99."}, [1, np.nan]),
        (np.int16([-1, 5, 11]), {"valid_range": np.int16([0, 10])}, [np.nan, 5, np.nan]),
        (np.int16([-1, 5]), {"valid_min": np.int16(0), "add_offset": 1.0}, [np.nan, 6]),
        (np.int16([-9, 9]), {"valid_range": np.float32([80, 120]), "add_offset": 99.0}, [90, 108]),
        (np.int8([-1, -2]), {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [np.nan, 254]),
    ],
)
def test_marks_of_missing_values(read, save, stored, attributes, expected):
    values = np.column_stack([stored, stored[::-1]]).T.copy()
    values[1] = stored[np.isfinite(expected)][0]
    assert_array_equal(read(save({"v": ("a b", values, attributes)})).values[0], expected)


def test_packing_in_plain_hdf5(read, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("v", data=PACKED[:, 0, 0]).attrs.update(PACKING)
    assert_allclose(read(path).values, FIELD[:, 0])


@pytest.mark.parametrize("dtype", ["?", "u1", ">i8", "f2", "c8"])
def test_variables_that_are_not_packed_keep_their_values(read, tmp_path, dtype):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("v", data=SEA.astype(dtype)).attrs["missing_value"] = h5py.Empty("S1")
    assert_array_equal(read(path).values, SEA)


@pytest.mark.parametrize("kept", [0.001, 0.2, 0.6, 0.99])
@pytest.mark.parametrize("save", [save_classic, save_hdf5])
def test_a_cut_file_is_refused(read, tmp_path, save, kept):
    save(path := tmp_path / "a.nc", VARIABLES)
    path.write_bytes(path.read_bytes()[: 8 + int(kept * (path.stat().st_size - 8))])
    with pytest.raises(ValueError, match="cut short"):
        read(path)


def test_the_choice_of_variable(read, tmp_path):
    save_hdf5(path := tmp_path / "a.nc", VARIABLES | {"d2m": VARIABLES["t2m"]})
    with pytest.raises(ValueError, match=r"any of 'd2m' \(12×1×5×7\), 't2m' \(12×1×5×7\): choose"):
        read(path)
    assert_array_equal(read(path, matrix="mask").values, SEA)
    with pytest.raises(ValueError, match="1-D"):
        read(path, matrix="lon")
    save_hdf5(path, {"v": ("time x", np.full((3, 2), np.nan), {})})
    with pytest.raises(ValueError, match="every value of 'v' is missing"):
        read(path)


def test_latitudes_of_a_curved_grid(read, tmp_path):
    latitudes = np.random.default_rng(1).uniform(-80, 80, (5, 7))
    variables = {
        "lat_u": ("j i", latitudes + 1, {"units": "degrees_north"}),
        "lat_t": ("i j", latitudes.T, {"standard_name": "latitude"}),
        "time": ("time", np.arange(12.0), {"units": "days since 2000-1-1", "calendar": "360_day"}),
        "v": ("time j i", FIELD, {"coordinates": "lat_t"}),
    }
    save_hdf5(path := tmp_path / "a.nc", variables)
    matrix = read(path)
    assert_array_equal(matrix.grid.latitude, latitudes[SEA])
    assert (matrix.row_name(2), matrix.column_name(1)) == ("2", "j=0 i=1")


def test_patterns_are_written_with_their_coordinates(read, tmp_path):
    save_hdf5(path := tmp_path / "a.nc", VARIABLES)
    loadings, scores = FIELD[1:3, SEA].T, FIELD[:, 2, :2]
    read(path).grid.write(path := tmp_path / "out.nc", loadings, scores, share=np.array([0.6, 0.3]))
    with netcdf_file(path, mmap=False) as file:
        written = file.variables
        assert written["patterns"].dimensions == ("component", "y", "lon")
        assert_array_equal(written["patterns"][:], FIELD[1:3])
        assert_array_equal(written["time_series"][:], scores)
        assert_array_equal(written["y"][:], LATITUDES)
        assert_array_equal(written["share"][:], [0.6, 0.3])
        assert written["step"]._attributes == {"units": b"days since 2000-1-1"}


def test_real_sea_surface_temperatures(read, data):
    matrix = read(path := data / "files" / "sst_ndjfm_anom.nc")
    with netcdf_file(path, mmap=False, maskandscale=True) as file:
        assert_array_equal(matrix.grid.maps(matrix.values), file.variables["sst"][:].filled(np.nan))
    assert (matrix.values.shape, matrix.row_name(0)) == ((50, 450), "1963-01-15 12:00:00")


@pytest.mark.parametrize(
    ("dtype", "fill", "value"),
    [
        ("u2", 2**16 - 1, np.nan),
        ("u4", 2**32 - 1, np.nan),
        ("i8", 2 - 2**63, np.nan),
        ("u1", 255, 510),
    ],
)
def test_the_default_fills_of_version_4(read, tmp_path, dtype, fill, value):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        stored = np.array([[1, fill], [3, 4]], dtype)
        file.create_dataset("v", data=stored, fillvalue=fill).attrs["scale_factor"] = 2.0
    assert_array_equal(read(tmp_path / "a.nc").values, [[2, value], [6, 8]])
