"""The heave of one body, from the NetCDF file in which capytaine saves its results."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from pdsweep.errors import InputError
from pdsweep.readers.formats import Arrays

_MATRICES = ("inertia_matrix", "hydrostatic_stiffness", "added_mass", "radiation_damping")
_DOFS = ("influenced_dof", "radiating_dof")


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02"))


def capytaine_heave(data: bytes, path: Path) -> Arrays:
    """A column for each heading. In capytaine, as here, 180 degrees is a head sea."""
    import xarray as xr

    try:
        engine = "scipy" if data.startswith(b"CDF") else "h5netcdf"
        ds = xr.load_dataset(io.BytesIO(data), engine=engine)
    except Exception as error:  # each engine has errors of its own
        raise InputError(f"{path} is a damaged NetCDF file ({error}). Save it again.") from None
    if not {"omega", "wave_direction", "radiating_dof"} <= set(ds.variables):
        raise InputError(f"{path} is a NetCDF file, but not capytaine's. Export the RAO as CSV.")
    ds = ds.swap_dims({dim: "omega" for dim in ds["omega"].dims if dim != "omega"})
    ds = ds.isel(omega=np.isfinite(ds["omega"].values) & (ds["omega"].values > 0))
    motions = _complex(ds["RAO"]) if "RAO" in ds else _solved(ds, path)
    heaves = [dof for dof in motions["radiating_dof"].values if "heave" in str(dof).lower()]
    if len(heaves) != 1:
        raise InputError(f"{path} has {len(heaves)} dofs named heave. Save one body, with one.")
    heave = abs(motions.sel(radiating_dof=heaves[0]))
    heave = heave if "wave_direction" in heave.dims else heave.expand_dims("wave_direction")
    others = [dim for dim in heave.dims if dim not in ("omega", "wave_direction")]
    for dim in (dim for dim in others if heave.sizes[dim] > 1):
        raise InputError(f"{path} has several values of {dim}. Select one, and save it again.")
    heave = heave.squeeze(others).transpose("wave_direction", "omega")
    names = [f"Heave {angle:g} deg" for angle in np.degrees(heave["wave_direction"].values)]
    return Arrays(path, ["Wave frequency (rad/s)", *names], [heave["omega"].values, *heave.values])


def _complex(values: Any) -> Any:
    """NetCDF has no complex numbers, so capytaine stores their two parts along a dimension."""
    if "complex" not in values.dims:
        return values
    return values.sel(complex="re", drop=True) + 1j * values.sel(complex="im", drop=True)


def _solved(ds: Any, path: Path) -> Any:
    """The motions of the free body in waves of unit height, whose time factor is exp(-i w t)."""
    import xarray as xr

    forces = ["Froude_Krylov_force", "diffraction_force"]
    forces = ["excitation_force"] if "excitation_force" in ds else forces
    if missing := [name for name in (*_MATRICES, *forces) if name not in ds]:
        raise InputError(
            f"{path} has no RAO, and lacks {missing[0]} to work it out. Add the result of "
            "capytaine.post_pro.rao as RAO."
        )
    if "forward_speed" in ds.variables and ds["forward_speed"].any():
        raise InputError(f"{path} is for a body under way. Add capytaine.post_pro.rao as RAO.")
    ds = ds.sel(influenced_dof=ds["radiating_dof"].values)
    mass, stiffness, added, damping = (ds[name] for name in _MATRICES)
    omega = ds["omega"]
    impedance = stiffness - omega**2 * (mass + added) - 1j * omega * damping
    return xr.apply_ufunc(
        lambda matrix, force: np.linalg.solve(matrix, force[..., None])[..., 0],
        impedance,
        sum(_complex(ds[name]) for name in forces),
        input_core_dims=[list(_DOFS), [_DOFS[0]]],
        output_core_dims=[[_DOFS[1]]],
    )
