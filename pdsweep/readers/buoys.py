"""Buoy files, through wavespectra. They are tidied first, because it expects them as issued."""

import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdsweep.errors import InputError
from pdsweep.readers.text import MB, as_utf8

MISSING = 999.0
_NDBC = re.compile(r"^\W*YY(YY)?\W+MM\W+DD\W+hh", re.IGNORECASE | re.MULTILINE)
_NEW_SECTION = re.compile(r"^(?=[^\w\n]*YY(?:YY)?\W+MM\W+DD\W+hh)", re.IGNORECASE | re.MULTILINE)
MOST_SECTIONS = 20
# What each format's text starts with or holds, and wavespectra's reader of it.
_SIGNS = [
    (r'\A\s*\{[\s\S]*"(spotterId|frequencyData)"', "read_spotter", ".json"),
    (r'\A\s*\{[\s\S]*"(coords|data_vars)"', "read_json", ".json"),
    (r"\A.*Epoch Time.*f_0", "read_spotter", ".csv"),
    (r"(?m)^#.*Rows \[Hz\]", "read_obscape", ".csv"),
    (r"(?m)^\$PNOR[EFW],", "read_awac", ".txt"),
    (r"\ASWAN\s", "read_swan", ".spec"),
    (r"\A'WAVEWATCH III SPECTRA'", "read_ww3_station", ".spec"),
    (r"(?i)\A.*\nnfreqs,\s*\d+", "read_octopus", ".oct"),
]


def read_buoy(data: bytes, path: Path, limit: int) -> Any:
    """The file's spectra as a DataArray with NaN where missing, or None if it is no buoy file."""
    if data.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        return _netcdf(data, path, limit)
    if data.startswith(b"PK") or re.match(rb"\s*-1\s*\n", data):
        return None
    text = as_utf8(data, path).decode()
    if header := _NDBC.search(text[:20000]):
        return _ndbc(text[header.start() :], path)
    if "TRIAXYS BUOY" in text[:2000].upper():
        lines = [line for line in text.upper().split("\n") if line.strip()]
        tidy = [re.sub(r"(?<=\d),(?=\d)", ".", line) if "." not in line else line for line in lines]
        return _through("read_triaxys", "\n".join(tidy).replace(";", " ") + "\n", path)
    if path.name.lower().removesuffix(".gz").endswith(".spt"):  # Datawell's name holds its time
        dated = "}" in path.name
        name = path.name.removesuffix(".gz") if dated else "buoy}2000-01-01.spt"
        spectra = _through("read_datawell", text, path, name, dd=None)
        return spectra if dated else spectra.squeeze("time", drop=True)
    for sign, reader, suffix in _SIGNS:
        if re.search(sign, text[:20000]):
            options = {"dd": None} if reader == "read_spotter" else {}
            return _through(reader, text, path, "buoy" + suffix, **options)
    return None


def _through(reader: str, text: str, path: Path, name: str = "buoy.txt", **options: Any) -> Any:
    import wavespectra

    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder) / name).write_text(text, "ascii", "replace")
        try:
            return getattr(wavespectra, reader)(str(copy), **options).efth.load()
        except Exception as error:  # wavespectra passes on whatever pandas raises
            reason = str(error).replace(str(copy), path.name).strip().split("\n")[0]
            raise InputError(
                f"{path} is a damaged buoy file ({reason}). Download it again."
            ) from None


def _netcdf(data: bytes, path: Path, limit: int) -> Any:
    import wavespectra

    try:
        with xr.open_dataset(io.BytesIO(data)) as ds:
            if ds.nbytes > 4 * limit:
                raise InputError(
                    f"{path} is over the limit of {4 * limit // MB} MB, unpacked. Cut it."
                )
            if "spectral_wave_density" in ds:  # NDBC's, whose directions are not needed
                spectra = ds["spectral_wave_density"].rename(frequency="freq").load()
                return spectra.where(spectra != MISSING)
            if "waveEnergyDensity" in ds:  # CDIP's
                return ds["waveEnergyDensity"].rename(waveFrequency="freq", waveTime="time").load()
            return wavespectra.read_dataset(ds.load()).efth.load()
    except InputError:
        raise
    except Exception:
        raise InputError(
            f"{path} is an HDF5 or NetCDF file with no wave spectra of a known layout. Export the "
            "spectrum as CSV."
        ) from None


def _ndbc(text: str, path: Path) -> Any:
    """Each header starts a section with its own bins. Records are put on the bins of them all."""
    text = text.lstrip()
    first_line = text.partition("\n")[0].lower()
    if re.search(r"\b(wdir|wd|wspd|wvht|swh|otmp|depth)\b", first_line):
        raise InputError(
            f"{path} is an NDBC weather file, with no spectra. Download the spectral wave density "
            "file: its name has a w, or ends in .data_spec."
        )
    named = re.match(r"\w{5}[dijk]\d{4}\.|.*\.sw(dir|r)\d?(\.gz)?$", path.name.lower())
    rows = text.partition("\n")[2]
    whole_numbers = "." not in rows and "." in first_line and re.search(r"\d", rows)
    if named or whole_numbers or re.search(r"alpha\d|\br[12]_", first_line):
        raise InputError(
            f"{path} holds directions, as NDBC's d, i, j and k files do. Download the spectral "
            "wave density file: its name has a w, or ends in .data_spec."
        )
    sections: dict[str, str] = {}
    for header, *rest in (part.split("\n") for part in _NEW_SECTION.split(text) if part.strip()):
        sections[header] = sections.get(header, header) + "\n" + "\n".join(rest)
    if len(sections) > MOST_SECTIONS:
        raise InputError(f"{path} changes its bins over {MOST_SECTIONS} times. Split it.")
    parts = [
        _through("read_ndbc_ascii", _tidy_ndbc(part, path), path) for part in sections.values()
    ]
    parts = [part.where(part != MISSING) for part in parts]
    if len(parts) == 1:
        return parts[0]
    hertz = [np.array(part.freq.values, float).round(6) for part in parts]
    every, outside = np.unique(np.concatenate(hertz)), {"fill_value": 0.0}
    moved = [
        part.assign_coords(freq=own).interp(freq=every, kwargs=outside)
        for part, own in zip(parts, hertz, strict=True)
    ]
    return xr.concat(moved, "time")


def _tidy_ndbc(text: str, path: Path) -> str:
    text = text.replace('"', "").strip()
    text = text.replace(",", " " if "." in text else ".").replace(";", " ")
    header, *rows = (line.split() for line in text.split("\n") if line.strip())
    rows = [row for row in rows if row[0][0].isdigit()]  # not unit rows or repeated headers
    if not rows:
        raise InputError(f"{path} has a header and no records. Download it again.")
    width = len(rows[0]) if header[-1] == ">" else len(header)
    for row in rows:
        if len(row) != width:
            raise InputError(
                f"{path}: the record '{' '.join(row[:4])}' has {len(row)} fields, not {width}. "
                "Remove it, or download the file again."
            )
        if len(row[0]) <= 2:  # NDBC wrote two digits until 1998
            row[0] = str(int(row[0]) + (1900 if int(row[0]) >= 70 else 2000))
    header[4] = header[4].lower()
    body = "\n".join(" ".join(row) for row in rows).upper().replace("MM", str(MISSING))
    return " ".join(header) + "\n" + body + "\n"


def records(spectra: Any, time: Any, site: Any, name: str) -> dict[str, Any]:
    """The fields of a `Measured` from wavespectra's form: per Hz, and per degree if directional."""
    spectra = spectra["efth"] if hasattr(spectra, "data_vars") and "efth" in spectra else spectra
    if hasattr(spectra, "data_vars") or "freq" not in getattr(spectra, "dims", ()):
        raise InputError(
            "background.spectra: give wavespectra's efth, with a freq dimension in Hz."
        )
    spectra = _at_site(spectra, site, name)
    if spectra.sizes.get("dir", 1) > 1:
        import wavespectra  # noqa: F401 (registers .spec)

        spectra = spectra.spec.oned(skipna=False)
    others = [dim for dim in spectra.dims if dim not in ("time", "freq")]
    if several := [dim for dim in others if spectra.sizes[dim] > 1]:
        raise InputError(f"background.spectra has several values of {several[0]}. Select one.")
    spectra = spectra.squeeze(others)
    # Single precision would leave 0.03 Hz as 0.029999999.
    hertz = np.array([float(str(value)) for value in spectra.freq.values])
    fields = {"frequency": hertz, "unit": "Hz", "source": name}
    if "time" not in spectra.dims:
        if time is not None:
            raise InputError(f"background.time: {name} has no times. Remove the key.")
        return fields | {"density": spectra.values}

    density = np.asarray(spectra.transpose("time", "freq").values, float)
    every = spectra.time.values.astype("datetime64[ns]")
    good = np.isfinite(density).all(axis=1) & density.any(axis=1)
    times, first, group = np.unique(every[good], return_index=True, return_inverse=True)
    if (differs := (density[good] != density[good][first][group]).any(axis=1)).any():
        raise InputError(
            f"{name} has two different records at {_show(every[good][differs][0])}. Keep one."
        )
    density = density[good][first]
    if not times.size:
        raise InputError(
            f"background.file: every record of {name} is missing or empty. Use another file."
        )
    if time is None:
        return fields | {"density": density, "time": times, "skipped": int((~good).sum())}
    wanted = _parse_times(time)
    at = np.abs(times - wanted[..., None]).argmin(axis=-1)
    if (absent := np.atleast_1d(times[at] != wanted)).any():
        asked, nearest = np.atleast_1d(wanted)[absent][0], np.atleast_1d(times[at])[absent][0]
        state = "is marked as missing in" if asked in every else "is not in"
        raise InputError(
            f"background.time: {_show(asked)} {state} {name}. The nearest record is "
            f"{_show(nearest)}."
        )
    return fields | {"density": density[at], "time": wanted}


def _at_site(spectra: Any, site: Any, name: str) -> Any:
    """`site` is a label, as the file has it."""
    dim = next((dim for dim in ("site", "station") if dim in spectra.dims), None)
    sites = [str(label) for label in spectra[dim].values] if dim else []
    if site is None and len(sites) <= 1:
        return spectra
    if not dim:
        raise InputError(f"background.site: {name} has no sites. Remove the key.")
    if str(site) not in sites:
        listed = ", ".join(sites[:12]) + ", ..." * (len(sites) > 12)
        raise InputError(f"background.site: {name} has the sites {listed}. Name one of them.")
    return spectra.isel({dim: sites.index(str(site))})


def _parse_times(time: Any) -> np.ndarray:
    try:
        stamps = pd.to_datetime(
            [str(stamp) for stamp in np.ravel(time)], utc=True, format="ISO8601"
        )
    except (ValueError, TypeError):
        raise InputError(
            f"background.time: cannot read {time!r}. Write it as 2000-01-31T21:00."
        ) from None
    return stamps.tz_localize(None).to_numpy("datetime64[ns]").reshape(np.shape(time))


def _show(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, unit="m"))
