"""Putting back what an archive has lost. Whatever its study can rebuild is rebuilt."""

import json
from contextlib import suppress

import numpy as np

from pdsweep.archive.format import Arrays, Block, State, is_ours, metadata, write_metadata
from pdsweep.archive.place import ROOT, ROOT_COPY, STATE, Place
from pdsweep.archive.verifying import find_faults
from pdsweep.engine.layout import Layout
from pdsweep.errors import InputError

ALWAYS_VERIFIED = 2**27  # bytes of results; a larger archive is read through only when asked


def restore_root(place: Place) -> None:
    """Take a lost or broken root from its copy, if that describes the arrays which are there."""
    with suppress(ValueError):
        if json.loads(place.get(ROOT) or ""):
            return
    if not place.keys("status/c"):
        return
    copy = place.get(ROOT_COPY)
    if copy and is_ours(copy):
        described = json.loads(copy)["consolidated_metadata"]["metadata"]["status"]["shape"]
        if place.get_json(f"status/{ROOT}").get("shape", described) == described:
            place.put(ROOT, copy)
            return
    raise InputError(
        f"{place.name} has results but no sound {ROOT} to say whose. Copy it again, or choose "
        "another path."
    )


def repair(place: Place, layout: Layout, simulated: bool, thorough: bool) -> dict[Block, int]:
    """Rewrite lost labels, and make pending each block that has lost a chunk.

    Returns the cells whose stored members must be simulated again, with their number. Checksums
    are read if the repair is `thorough`, or the archive small.
    """
    files = metadata(layout, simulated)
    if any(place.get(key) != data for key, data in files.items() if key not in (ROOT, ROOT_COPY)):
        write_metadata(place, layout, simulated)
    if place.get(ROOT_COPY) != (root := place.get(ROOT) or b""):
        place.put(ROOT_COPY, root)
    spoilt = set()
    if thorough or layout.space.size * layout.cell_bytes <= ALWAYS_VERIFIED:
        spoilt = {fault.key for fault in find_faults(place)}
    present = set(place.keys())
    sound, arrays = present - spoilt, Arrays(place, layout)
    broken = [
        keys for keys in map(arrays.block_keys, layout.blocks()) if not sound.issuperset(keys)
    ]
    state = State.parse(place.get(STATE))
    lost, counted = _lost_members(arrays, sound, spoilt, state) if simulated else ({}, frozenset())
    State(not broken, counted).write(place)
    for *_, status in broken:
        if status in present:
            place.remove(status)
    for key in present:
        if key.endswith(".partial"):  # left by a writer that was killed
            place.remove(key)
    for cell, count in lost.items():
        for key in present.intersection(arrays.member_keys(cell, count)):
            place.remove(key)
    return lost


def _lost_members(
    arrays: Arrays, sound: set[str], spoilt: set[str], state: State | None
) -> tuple[dict[Block, int], frozenset[Block]]:
    layout, place, lost, counted = arrays.layout, arrays.place, {}, set()
    assert layout.study.ensemble
    with_members: dict[Block, list[Block]] = {}
    for key in (key for key in sound if key.startswith("ensemble_max/c/")):
        cell = tuple(map(int, key.split("/")[2 : 2 + len(layout.dims)]))
        with_members.setdefault(layout.block_of(cell), []).append(cell)
    for block in layout.blocks():
        key, region = arrays.key("stored_members", block, 0), layout.region(block)
        corner = np.array([part.start for part in region])
        if key not in sound and (key in spoilt or state is None or block in state.counted):
            # The counts are gone, but the chunks still show which cells had members.
            place.remove(key)
            for cell in with_members.get(block, []):
                arrays["stored_members"][cell] = _members_held(arrays, cell)
                sound.add(key)
        if key in sound:
            counted.add(block)
            for offset in np.argwhere(counts := arrays["stored_members"][region]):
                cell, count = tuple((corner + offset).tolist()), int(counts[tuple(offset)])
                if not sound.issuperset(arrays.member_keys(cell, count)):
                    lost[cell] = count
    return lost, frozenset(counted)


def _members_held(arrays: Arrays, cell: Block) -> int:
    axis = arrays.layout.inner_dims("ensemble_max").index("member")
    known = np.isfinite(np.moveaxis(arrays["ensemble_max"][cell], axis, 0))
    return int(np.flatnonzero(known.reshape(len(known), -1).any(axis=1)).max(initial=-1)) + 1
