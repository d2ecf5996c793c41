"""Buoy files, through wavespectra. They are tidied first, because it expects them as issued."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdsweep.errors import InputError

MISSING = 999.0
_NDBC = re.compile(r"^\W*YY(YY)?\W+MM\W+DD\W+hh", re.IGNORECASE | re.MULTILINE)


def read_buoy(text: str, path: Path) -> Any:
    """The file's spectra as a DataArray with NaN where missing, or None if it is no buoy file."""
    if header := _NDBC.search(text[:20000]):
        from wavespectra import read_ndbc_ascii

        spectra = _through(read_ndbc_ascii, _tidy_ndbc(text[header.start() :], path), path)
        return spectra.where(spectra != MISSING)
    if "TRIAXYS BUOY" in text[:2000].upper():
        from wavespectra import read_triaxys

        lines = [line for line in text.upper().split("\n") if line.strip()]
        tidy = [re.sub(r"(?<=\d),(?=\d)", ".", line) if "." not in line else line for line in lines]
        return _through(read_triaxys, "\n".join(tidy).replace(";", " ") + "\n", path)
    return None


def _through(reader: Callable[[str], Any], text: str, path: Path) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder) / "buoy.txt").write_text(text, "ascii", "replace")
        try:
            return reader(str(copy)).efth
        except Exception as error:  # wavespectra passes on whatever pandas raises
            reason = str(error).replace(str(copy), path.name).strip().split("\n")[0]
            raise InputError(
                f"{path} is a damaged buoy file ({reason}). Download it again."
            ) from None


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


def records(spectra: Any, time: Any, name: str) -> dict[str, Any]:
    """The fields of a `Measured` from wavespectra's form: per Hz, and per degree if directional."""
    spectra = spectra["efth"] if hasattr(spectra, "data_vars") and "efth" in spectra else spectra
    if hasattr(spectra, "data_vars") or "freq" not in getattr(spectra, "dims", ()):
        raise InputError(
            "background.spectra: give wavespectra's efth, with a freq dimension in Hz."
        )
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
