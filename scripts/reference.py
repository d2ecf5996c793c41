"""Write the manual's pages of study keys, commands and API from the source."""

import inspect
import json
import re
from pathlib import Path

import typer

import pdsweep as ps
from pdsweep.cli import app
from pdsweep.model.kinds import BACKGROUNDS, STRUCTURES
from pdsweep.model.links import ATTACHMENT_KEYS, LinkKeys
from pdsweep.model.parameters import Sweepable
from pdsweep.model.section import Section

FOLDER = Path(__file__).parents[1] / "docs/reference"
NOTE = "<!-- Written by scripts/reference.py. Edit the source's docstrings instead. -->"
TABLES = ("structure", "background", "impulses", "intensity", "craft", "output", "goal", "ensemble")
RECORDED = {"source", "checksum", "columns", "skipped", "notes"}  # by a reader, not by the user


def parts_of(thing):
    """A docstring's prose, the words for each argument, and its example."""
    text, prompt, example = inspect.getdoc(thing).partition(">>>")
    arguments = {}
    if found := re.search(r"^Args:\n((?: +.*\n?)+)", text, re.MULTILINE):
        text = text.replace(found[0], "")
        for entry in re.split(r"\n(?=    \S)", found[1]):
            names, _, words = " ".join(entry.split()).partition(": ")
            arguments[names] = words
    text = re.sub(r"\n{3,}", "\n\n", text.replace("\n    ", "\n")).strip()
    return text.replace("Returns:", "**Returns:**"), arguments, (prompt + example).strip()


def table(heads, rows):
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(
        f"| {' | '.join(cell.replace('|', '&#124;') for cell in row)} |" for row in lines
    )


def own_entries(thing):
    """The `Args:` of its own docstring, and not of one that it inherits."""
    return parts_of(thing)[1] if thing.__doc__ else {}


def keys_of(kind):
    """A section's keys. Those of two masses' mounts are an oscillator's, as its prose says."""
    left_out = {"kind", *RECORDED, *kind.hidden_keys()}
    if issubclass(kind, ps.TwoMass):
        left_out |= {*LinkKeys.model_fields, *ATTACHMENT_KEYS}
    return [key for key in [*kind.model_fields, *kind.extra_keys()] if key not in left_out]


def meanings(kind):
    """Each key's sentence, from the nearest class that has one, with the class's own first."""
    wanted, found = keys_of(kind), own_entries(kind)
    faults = [f"`{name}` is not one of its keys" for name in found if name not in wanted]
    for base in kind.__mro__[1 : kind.__mro__.index(Section)]:
        for key, words in own_entries(base).items():
            found.setdefault(key, words)
    faults += [f"`{key}` has no entry" for key in wanted if not found.get(key)]
    if faults:
        raise ValueError(f"{kind.__name__}: {'; '.join(faults)}. Mend its docstring's Args.")
    return {key: words for key, words in found.items() if key in wanted}


def default_of(field):
    """As a study file writes it, which for these values is also how JSON does."""
    if field is None or field.is_required() or field.default is None:
        return ""
    return f"`{json.dumps(field.default)}`"


def section(title, thing):
    """`thing` is a class, or a function that passes its swept keys on to the class it returns."""
    if inspect.isclass(thing):
        kind, entries = thing, meanings(thing)
    else:
        kind, entries = inspect.signature(thing).return_annotation, own_entries(thing)
    marks, rows = kind.marks(), []
    for key, words in entries.items():
        mark = marks.get(key)
        rows.append(
            [
                f"`{key}`",
                words,
                " or ".join(unit for unit in mark.options() if unit != "1") if mark else "",
                default_of(kind.model_fields.get(key)),
                "yes" if isinstance(mark, Sweepable) else "",
            ]
        )
    heads = ["key", "meaning", "SI unit", "default", "swept"]
    return [f"## {title}", parts_of(thing)[0], table(heads, rows)]


def keys():
    parts = [
        "# Study keys",
        "A study file's tables and the Python classes take the same keys. "
        "[`[designs.NAME]` and `[cases.NAME]`](../jobs.md#designs-and-cases) override them.",
    ]
    for name, kinds in (("structure", STRUCTURES), ("background", BACKGROUNDS)):
        for word, kind in kinds.items():
            parts += section(f'`[{name}]`, `kind = "{word}"`', kind)
    for kind in (ps.Impulses, ps.Intensity, ps.Craft, ps.Output, ps.Goal, ps.Ensemble):
        parts += section(f"`[{kind.section}]`", kind)
    return parts


def commands():
    parts = ["# Commands", "`pdsweep COMMAND --help` prints the same."]
    for name, command in typer.main.get_command(app).commands.items():
        rows = []
        for one in command.params:
            option = one.opts[0].startswith("-")
            words = (
                ", ".join([*one.opts, *one.secondary_opts]) if option else one.metavar or one.name
            )
            rows.append([f"`{words}`", one.help or ""])
        parts += [f"## `pdsweep {name}`", command.help, table(["argument", "meaning"], rows)]
    return parts


def described(title, thing, call):
    prose, arguments, example = parts_of(thing)
    parts = [f"## {title}", f"`{call}`", prose]
    if inspect.isclass(thing) and issubclass(thing, Section) and thing.section in TABLES:
        parts.append("Its arguments are its [study keys](keys.md).")
    elif arguments:
        parts.append(table(["argument", "meaning"], [[f"`{a}`", b] for a, b in arguments.items()]))
    return [*parts, f"```pycon\n{example}\n```" if example else ""]


def api():
    parts = [
        "# API",
        "These are all the public names. The examples follow `import pdsweep as ps`, with a "
        "`study`, one `cell` of its sweep, and its archive `tails.zarr`.",
    ]
    for name in sorted((name for name in ps.__all__ if name[0] != "_"), key=str.lower):
        thing, arguments = getattr(ps, name), "(...)"
        if inspect.isfunction(thing):
            bare = [
                one.replace(annotation=one.empty)
                for one in inspect.signature(thing).parameters.values()
            ]
            arguments = str(inspect.Signature(bare))
        parts += described(f"`{name}`", thing, f"ps.{name}{arguments}")
    return parts


def pages():
    return {
        FOLDER / f"{page.__name__}.md": "\n\n".join(filter(None, [NOTE, *page()])) + "\n"
        for page in (keys, commands, api)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
