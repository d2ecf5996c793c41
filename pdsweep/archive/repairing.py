"""Putting back what an archive has lost. Whatever its study can rebuild is rebuilt."""

import json
from contextlib import suppress

import numpy as np

from pdsweep.archive.chunks import Chunks
from pdsweep.archive.claim import Claim
from pdsweep.archive.format import MEMBER_CHUNK, Block, State, is_ours, metadata
from pdsweep.archive.place import OWN_FOLDER, ROOT, ROOT_COPY, STATE
from pdsweep.archive.verifying import find_faults
from pdsweep.engine.layout import Layout
from pdsweep.errors import InputError

ALWAYS_VERIFIED = 2**27  # bytes of results; a larger archive is read through only when asked


def restore_root(claim: Claim) -> None:
    """Take a lost or broken root from its copy, if that describes the arrays which are there."""
    place = claim.place
    with suppress(ValueError):
        if json.loads(place.get(ROOT) or ""):
            return
    if not place.keys("status/c"):
        return
    copy = place.get(ROOT_COPY)
    if copy and is_ours(copy):
        described = json.loads(copy)["consolidated_metadata"]["metadata"]["status"]["shape"]
        if place.get_json(f"status/{ROOT}").get("shape", described) == described:
            claim.publish({ROOT: copy})
            return
    raise InputError(
        f"{place.name} has results but no sound {ROOT} to say whose. Copy it again, or choose "
        "another path."
    )


def repair(claim: Claim, layout: Layout, simulated: bool, thorough: bool) -> dict[Block, int]:
    """Rewrite lost labels, and make pending each block that has lost a chunk.

    Returns the cells whose stored members must be simulated again, with their number. Checksums
    are read if the repair is `thorough`, or the archive small.
    """
    place, files = claim.place, metadata(layout, simulated)
    if any(place.get(key) != data for key, data in files.items() if key not in (ROOT, ROOT_COPY)):
        claim.publish(files)
    if place.get(ROOT_COPY) != (root := place.get(ROOT) or b""):
        claim.publish({ROOT_COPY: root})
    spoilt = set()
    if thorough or layout.space.size * layout.cell_bytes <= ALWAYS_VERIFIED:
        spoilt = {fault.key for fault in find_faults(place)}
    present = set(place.keys())
    sound, chunks = present - spoilt, Chunks(place, layout)
    broken = [block for block in layout.blocks() if not sound.issuperset(chunks.block_keys(block))]
    state = State.parse(place.get(STATE))
    lost, counted = _lost_members(claim, chunks, sound, spoilt, state) if simulated else ({}, [])
    state = (state or State(False))._replace(every_block=True, counted=frozenset(counted))
    claim.publish(state.without(key for block in broken for key in chunks.block_keys(block)).file())
    for block in broken:
        if chunks.key("status", block) in present:
            # With these two blank, the block is computed afresh whatever its other chunks hold.
            claim.publish(
                {chunks.key(name, block): chunks.encode(name) for name in ("status", "variance")}
            )
            claim.publish(chunks.blank_block(block))
    # These were left by a writer of version 0.1 that was killed.
    place.remove(
        [key for key in present if key.endswith(".partial") and not key.startswith(OWN_FOLDER)]
    )
    return lost


def _lost_members(
    claim: Claim, chunks: Chunks, sound: set[str], spoilt: set[str], state: State | None
) -> tuple[dict[Block, int], list[Block]]:
    layout, lost, counted = chunks.layout, {}, []
    with_members: dict[Block, set[Block]] = {}
    for key in (key for key in sound if key.startswith("ensemble_max/c/")):
        cell = tuple(map(int, key.split("/")[2 : 2 + len(layout.dims)]))
        with_members.setdefault(layout.block_of(cell), set()).add(cell)
    for block in layout.blocks():
        key, corner = (
            chunks.key("stored_members", block),
            [part.start for part in layout.region(block)],
        )
        missed = key not in sound and (key in spoilt or state is None or block in state.counted)
        if not (key in sound or (missed and (block in with_members or key in spoilt))):
            continue
        counts = chunks.read_block("stored_members", block)
        if missed:  # the counts are gone, but the chunks still show which cells had members
            for cell in with_members.get(block, ()):
                counts[tuple(np.subtract(cell, corner))] = _members_held(chunks, cell)
            claim.publish({key: chunks.encode("stored_members", counts)})
        counted.append(block)
        for offset in np.argwhere(counts):
            cell, count = tuple((corner + offset).tolist()), int(counts[tuple(offset)])
            if not sound.issuperset(chunks.member_keys(cell, count)):
                lost[cell] = count
    return lost, counted


def _members_held(chunks: Chunks, cell: Block) -> int:
    layout = chunks.layout
    axis = len(cell) + layout.inner_dims("ensemble_max").index("member")
    parts = range(-(-layout.sizes["member"] // MEMBER_CHUNK))
    largest = np.concatenate([chunks.read("ensemble_max", cell, part) for part in parts], axis)
    known = np.isfinite(np.moveaxis(largest, axis, 0))
    return int(np.flatnonzero(known.reshape(len(known), -1).any(axis=1)).max(initial=-1)) + 1
