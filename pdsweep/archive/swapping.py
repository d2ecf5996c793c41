"""Moving a grown copy into place, so that at every moment one of two copies is whole.

The root first gives way to a note that names the copy. From then on any writer may finish the move,
since all of them copy the same bytes to the same keys. The copy is removed before anything else is
written, and after that a late writer has nothing to copy. No key that the archive uses is ever
deleted, because a deletion cannot be withdrawn from a paused writer. It is blanked instead.
"""

import json

from pdsweep.archive.chunks import Chunks
from pdsweep.archive.claim import Claim
from pdsweep.archive.format import chunk_shape, moving_in, stored_layout
from pdsweep.archive.place import COPIES, OLD_COPY, OWN_FOLDER, ROOT, ROOT_COPY, STATE, Place
from pdsweep.engine.variables import EVERY, SIMULATED
from pdsweep.errors import InputError

PLAN, BLANKS = f"{OWN_FOLDER}/plan.json", f"{OWN_FOLDER}/blank"  # within the copy


def swap_in(claim: Claim, folder: str) -> None:
    place = claim.place
    (place / folder).put_json(PLAN, _plan(place, place / folder))
    claim.publish({ROOT: json.dumps({"moving_in": folder}).encode()})
    _move(place, folder)


def finish_growth(claim: Claim) -> None:
    """Finish a move that an earlier writer began, and discard any copy that it left half made."""
    place, root = claim.place, claim.place.get(ROOT)
    if folder := moving_in(root):
        _move(place, folder)
    elif root is None and place.get(f"{OLD_COPY}/{ROOT}"):
        swap_in(claim, OLD_COPY)
    claim.remove_earlier(COPIES)
    place.remove_folder(OLD_COPY)


def _plan(place: Place, copy: Place) -> dict[str, object]:
    """The source within the copy of each key, and the keys that no layout can use again."""
    if not (stored := stored_layout(copy)):
        raise InputError(f"Another run has taken over {place.name}. Run this one again.")
    chunks = Chunks(copy, stored[0])
    sources = {key: key for key in copy.keys() if not key.startswith(OWN_FOLDER) and key != ROOT}  # noqa: SIM118
    sources |= {STATE: STATE, ROOT_COPY: ROOT}
    unused = []
    for key in place.keys():  # noqa: SIM118
        name, _, index = key.partition("/c/")
        if name not in EVERY or key in sources:
            continue
        # A dimension has been added, and none is ever taken away.
        if not index.replace("/", "").isdecimal() or index.count("/") + 1 < len(
            chunk_shape(chunks.layout, name)
        ):
            unused.append(key)
            continue
        for other in _blanked_with(chunks, name, key, [int(n) for n in index.split("/")]):
            sources.setdefault(other, f"{BLANKS}/{other.partition('/')[0]}")
    for blank in {source for source in sources.values() if source.startswith(BLANKS)}:
        copy.put(blank, chunks.encode(blank.rpartition("/")[2]))
    return {"sources": sources, "unused": unused}


def _blanked_with(chunks: Chunks, name: str, key: str, index: list[int]) -> list[str]:
    """A block that has a status has all its chunks, and members have their count."""
    layout, position = chunks.layout, index[: len(chunks.layout.dims)]
    if name in SIMULATED:
        return [key, chunks.key("stored_members", layout.block_of(position))]
    return chunks.block_keys(position) if name == "status" else [key]


def _move(place: Place, folder: str) -> None:
    plan = place.get_json(f"{folder}/{PLAN}")
    try:
        if not plan:
            raise FileNotFoundError(PLAN)
        place.remove(plan["unused"])
        place.each(place.copy, ((f"{folder}/{old}", key) for key, old in plan["sources"].items()))
        place.copy(f"{folder}/{ROOT}", ROOT)
    except FileNotFoundError:
        if moving_in(place.get(ROOT)) == folder:  # or else another writer has finished it
            raise InputError(
                f"{place.name} was being grown, and has lost the grown copy. Copy the archive "
                "again, or run its study into another path."
            ) from None
    place.remove_folder(folder)
