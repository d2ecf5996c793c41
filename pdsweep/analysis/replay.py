"""What a measured record really does to each design."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from scipy import signal

from pdsweep.arrays import Floats
from pdsweep.dynamics.forces import LANES
from pdsweep.dynamics.forcing import drive_modes
from pdsweep.dynamics.integrator import NO_IMPACTS, Integrator
from pdsweep.dynamics.leapfrog import Background
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.modes import WITH_LOAD, Channels, Modes
from pdsweep.dynamics.pulse import IMPULSE
from pdsweep.engine.layout import Layout
from pdsweep.engine.provenance import kept
from pdsweep.engine.selection import Selection, labels_of
from pdsweep.errors import InputError
from pdsweep.model.records import Record
from pdsweep.model.study import Study
from pdsweep.quantities import SIDES

MAX_WORK = 5e10  # samples times designs, channels and modes
ANGLE = 0.1  # radians of the fastest motion in a step
MOST_SUBSTEPS = 256  # to a sample
MOST_HELD = 2**25  # values of the responses that are integrated at once
FEWEST_BEYOND = 3  # samples of the record that must lie beyond a level
At = tuple[int, ...]  # a design's position


def replay(record: Record, ds: xr.Dataset | Study) -> xr.Dataset:
    """Each design's actual response to a record, with which to check a model of the load.

    Args:
        record: From `read_record`: the base's acceleration, or a force if the study's load is one.
        ds: A dataset or a study. Only its structures, quantities and probabilities are used.

    Returns:
        The `largest` modulus, the `variance`, and the `level` on each side, in SI. A level that the
        record is too short to show is NaN, and so is a design whose mass escapes, leaves its
        table or is not carried.

    >>> record = ps.read_record(np.random.default_rng(0).normal(size=5000), sample_rate=50)
    >>> ps.replay(record, study).largest.dims
    ('damping', 'stiffness', 'quantity')
    """
    selection = Selection.of(ds)
    ds, study, structure = selection.ds, selection.study, selection.study.structure
    if study.rows:
        return _of_rows(record, ds, study)
    if not isinstance(record, Record):
        raise InputError("replay takes a record. Read it with ps.read_record(file, column).")
    if record.describes != (wanted := "force" if study.forced else "acceleration"):
        raise InputError(
            f"{record.name} describes {record.describes}. This study needs a record of {wanted}."
        )
    parameters = {
        name: values
        for name, values in selection.parameters.items()
        if study.owner(name) == "structure"
    }
    sizes = {dim: ds.sizes[dim] for values in parameters.values() for dim in values.dims}
    columns = {name: values.set_dims(sizes).values for name, values in parameters.items()}
    every_dof = structure.dof_labels or [0]
    labels = {
        "dof": labels_of(ds, "dof", every_dof),
        "quantity": labels_of(ds, "quantity", study.output.quantities),
    }
    dofs = [every_dof.index(dof) for dof in labels["dof"]]
    channels = study.channels(dofs, labels["quantity"])
    probabilities = np.array(labels_of(ds, "probability", study.output.probabilities))
    shape, (load, step) = tuple(sizes.values()), _fine_load(record, study.forced)
    if load.size * np.prod(shape) * len(channels) * structure.dof_count > MAX_WORK:
        raise InputError("That is too many designs for so long a record. Select fewer, or cut it.")
    found = np.full((*shape, len(channels), 2 + len(SIDES) * probabilities.size), np.nan)
    nonlinear: dict[At, Mechanics] = {}
    cells = {name: values.ravel() for name, values in columns.items()}
    cells["rate"] = np.zeros(math.prod(shape))
    offsets = study.offsets(cells, dofs, labels["quantity"]).reshape(*shape, len(channels), 1)
    for at in np.ndindex(shape):
        cell = {name: float(values[at]) for name, values in columns.items()}
        is_stepped = structure.nonlinear or structure.is_curved
        mechanics = structure.mechanics(cell, study.forced) if is_stepped else None
        if mechanics and mechanics.nonlinear_links:
            nonlinear |= {at: mechanics} if mechanics.has_rest else {}
        else:
            linear = _superposed(structure.modes(cell, study.forced), channels, load, step)
            found[at] = [
                _statistics(one + offset, probabilities)
                for one, offset in zip(linear, offsets[at], strict=True)
            ]
    for at, responses in _integrated(nonlinear, channels, load, step):
        found[at] = [_statistics(response, probabilities) for response in responses + offsets[at]]
    found = found.reshape(*shape, *map(len, labels.values()), -1)
    dims = (*sizes, *labels)
    levels = found[..., 2:].reshape(*found.shape[:-1], len(SIDES), -1)
    levels[..., probabilities * record.values.size < FEWEST_BEYOND] = np.nan
    result = xr.Dataset(
        {
            "largest": (dims, found[..., 0], {"long_name": "largest modulus in the record"}),
            "variance": (dims, found[..., 1], Layout(study).attrs("variance")),
            "level": ((*dims, "side", "probability"), levels, Layout(study).attrs("level")),
        },
        labels | {"side": list(SIDES), "probability": probabilities},
        {"duration": record.duration},
    )
    present = kept(ds, study.pick_solver(None)).compute()
    result = result.where(
        xr.DataArray(present.any([dim for dim in present.dims if dim not in dims]))
    )
    own = [
        name for name in ds.coords if set(ds[name].dims) <= set(sizes) and name not in result.coords
    ]
    result = result.assign_coords(
        {name: ds[name].variable for name in own if ds[name].ndim or name in parameters}
    )
    result = result.squeeze(
        [
            dim
            for dim in ("dof", "quantity", "probability")
            if dim in ds.coords and dim not in ds.dims
        ]
    )
    return result if structure.dof_labels else result.squeeze("dof", drop=True)


def _of_rows(record: Record, ds: xr.Dataset, study: Study) -> xr.Dataset:
    """Each design by itself; and in each case too, if those turn the record's direction."""
    assert study.rows
    turned = any(case.direction for case in study.rows.cases.values())
    designs, cases = (
        labels_of(ds, dim, [""]) if f"{dim}_row" in study.space.parameters else [""]
        for dim in ("design", "case")
    )
    shared = {name: ds[name] for name in (*study.described, "dof", "quantity") if name in ds.coords}
    found = []
    for design in designs:
        frames = (
            Layout(study.part(design, case)).frame() for case in cases[: None if turned else 1]
        )
        own = (
            frame.sel({name: at.values for name, at in shared.items() if name in frame.indexes})
            for frame in frames
        )
        alone = [replay(record, frame) for frame in own]
        single = [
            name
            for name in alone[0].coords
            if name not in (*shared, "side", "probability") and alone[0][name].size == 1
        ]
        found.append(
            [
                one.squeeze([name for name in single if name in one.dims]).drop_vars(single)
                for one in alone
            ]
        )
    result = xr.combine_nested(found, ["design", "case"], combine_attrs="override")
    result = result.assign_coords(design=designs, case=cases[: None if turned else 1])
    return result.squeeze(["design"] * (designs == [""]) + ["case"] * (not turned), drop=True)


def _fine_load(record: Record, forced: bool) -> tuple[Floats, float]:
    """The right-hand side, finely enough that straight lines between its samples lose nothing."""
    finer = int(np.clip(2**21 // record.values.size, 2, 8))
    load = signal.resample_poly(record.values[~np.isnan(record.values)], finer, 1)
    return load if forced else -load, 1 / (finer * record.sample_rate)


def _superposed(modes: Modes, channels: Channels, load: Floats, step: float) -> Iterator[Floats]:
    for dof, quantity in channels:
        response = np.zeros(load.size)
        if quantity in WITH_LOAD:
            response += load * modes.push(dof)
        for k, residue in enumerate(modes.impulse_residues(dof, quantity)):
            response += (residue * drive_modes(modes.poles[k : k + 1], load, step)[:, 0]).real
        yield response


def _integrated(
    structures: Mapping[At, Mechanics], channels: Channels, load: Floats, step: float
) -> Iterator[tuple[At, Floats]]:
    """The responses of those that do not escape. One that moves too fast for its step is redone."""

    def substeps(at: At, reaches: Floats) -> int:
        mechanics = structures[at]
        rate = max(mechanics.ringing_rate(reaches), mechanics.damping_rate(0.0))
        return 2 ** max(math.ceil(math.log2(max(rate * step / ANGLE, 1e-9))), 0)

    waiting = {at: substeps(at, np.zeros((len(one.links), 2))) for at, one in structures.items()}
    lanes = min(max(MOST_HELD // (load.size * len(channels)), 1), LANES)
    while waiting:
        parts = min(waiting.values())
        first, *others = [at for at in waiting if waiting[at] == parts]
        alike = [first, *(at for at in others if structures[at].can_share_lanes(structures[first]))]
        alike = alike[:lanes]
        integrator = Integrator([structures[at] for at in alike], IMPULSE, channels, step / parts)
        responses = _responses(integrator, load, parts, len(alike))
        for lane, at in enumerate(alike):
            needed = substeps(at, np.nan_to_num(integrator.reaches[lane]))
            if parts < needed and parts < MOST_SUBSTEPS:  # an unstable step overstates the need
                waiting[at] = min(needed, 4 * parts)
                continue
            del waiting[at]
            if not integrator.lost[lane]:
                yield at, responses[..., lane]


def _responses(integrator: Integrator, load: Floats, parts: int, lanes: int) -> Floats:
    """(channel, sample, lane), under a spline whose coefficients are the load's samples."""
    pieces, padded = [], np.pad(load, (1, 3), "edge").astype(np.float32)
    for first in range(0, load.size, 4096):
        coefficients = np.repeat(padded[first : first + 4100, None], LANES, axis=1)
        background = Background(coefficients, np.ones(LANES), 1.0 - first, 1 / parts)
        samples = integrator.advance(background, NO_IMPACTS, len(coefficients) - 4, parts)
        pieces.append(samples[..., :lanes].copy())
    return np.concatenate(pieces, axis=1)


def _statistics(response: Floats, probabilities: Floats) -> Floats:
    """The largest modulus, the variance, and the levels on each side."""
    ordered, ranks = np.sort(response), (probabilities * response.size).astype(int)
    sizes = np.sort(np.abs(ordered))
    return np.r_[sizes[-1], response.var(), ordered[-1 - ranks], -ordered[ranks], sizes[-1 - ranks]]
