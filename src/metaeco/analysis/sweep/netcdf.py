"""Sweeps and stochastic runs as NetCDF."""

import contextlib
import io
import os
from pathlib import Path

from metaeco.analysis.stochastic.results import Runs
from metaeco.analysis.sweep.results import FORMAT, Sweep
from metaeco.errors import ModelError, located
from metaeco.model.model_file import from_toml, to_toml

SUFFIXES = (".nc", ".nc4", ".netcdf")


def write(result: Sweep | Runs, path: Path, folder: Path) -> None:
    """The tables of a landscape are named from `folder`."""
    from xarray.backends import H5NetCDFStore

    dataset = result.to_xarray()
    if result.model is not None:
        dataset.attrs["model"] = to_toml(result.model, folder)
    # Through memory, since HDF5 does not survive a full disk.
    content = io.BytesIO()
    # `to_netcdf` would ask any Dask cluster that is open for a lock.
    with H5NetCDFStore.open(content, "w", lock=False) as store:
        dataset.dump_to_store(store)
    path.write_bytes(content.getbuffer())


def open_sweep(path: str | os.PathLike[str]) -> Sweep:
    """Read a sweep that was saved as NetCDF."""
    import xarray

    with located(os.fspath(path)):
        try:
            dataset = xarray.load_dataset(path, engine="h5netcdf")
        except FileNotFoundError:
            raise ModelError("there is no such file.") from None
        except Exception as error:  # HDF5 reports damage in many ways
            raise ModelError(f"cannot be read as NetCDF ({error}).") from None
        if not {"metaeco_format", "measure", "model", "varied", "notes"} <= dataset.attrs.keys():
            raise ModelError("this NetCDF file is not a sweep written by metaeco.")
        if dataset.attrs["metaeco_format"] > FORMAT:
            raise ModelError("a later version of metaeco wrote this sweep. Upgrade metaeco.")
    model = None
    with contextlib.suppress(ModelError):
        model = from_toml(dataset.attrs["model"], Path(path).parent)
    return Sweep(model, dataset)
