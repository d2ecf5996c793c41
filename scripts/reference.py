"""Write the manual's pages of study keys, commands and API from the source."""

import inspect
import re
from pathlib import Path

import typer

import pdsweep as ps
from pdsweep.cli import app
from pdsweep.model.kinds import BACKGROUNDS, STRUCTURES
from pdsweep.model.parameters import Sweepable
from pdsweep.model.section import Section

FOLDER = Path(__file__).parents[1] / "docs/reference"
NOTE = "<!-- Written by scripts/reference.py. Edit the source's docstrings instead. -->"
TABLES = ("structure", "background", "impulses", "intensity", "output", "goal", "ensemble")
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


def section(title, kind):
    prose, arguments, _ = parts_of(kind)
    inherited = parts_of(ps.Oscillator if kind.section == "structure" else ps.Measured)[1]
    own, usual = (
        {name: words for names, words in entries.items() for name in names.split(", ")}
        for entries in (arguments, inherited)
    )
    marks, rows = kind.marks(), []
    for key in [*kind.model_fields, *kind.extra_keys()]:
        if key in {"kind", *RECORDED, *kind.hidden_keys()}:
            continue
        mark, field = marks.get(key), kind.model_fields.get(key)
        words = own.get(key) or ("" if mark else usual[key.removeprefix("attachment_")])
        plain = field is not None and not field.is_required() and field.default is not None
        rows.append(
            [
                f"`{key}`",
                f"The {mark.long_name}. {words}".strip() if mark else words,
                " or ".join(unit for unit in mark.options() if unit != "1") if mark else "",
                f"`{field.default}`" if plain else "",
                "yes" if isinstance(mark, Sweepable) else "",
            ]
        )
    return [f"## {title}", prose, table(["key", "meaning", "SI unit", "default", "swept"], rows)]


def keys():
    parts = [
        "# Study keys",
        "A study file's tables and the Python classes take the same keys. "
        "[`[designs.NAME]` and `[cases.NAME]`](../jobs.md#designs-and-cases) override them.",
    ]
    for name, kinds in (("structure", STRUCTURES), ("background", BACKGROUNDS)):
        for word, kind in kinds.items():
            title = f'`[{name}]`, `kind = "{word}"`'
            parts += section(title, kind) if inspect.isclass(kind) else described(title, kind)
    for kind in (ps.Impulses, ps.Intensity, ps.Output, ps.Goal, ps.Ensemble):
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


def described(title, thing, call=""):
    prose, arguments, example = parts_of(thing)
    parts = [f"## {title}", f"`{call}`" if call else "", prose]
    if call and inspect.isclass(thing) and issubclass(thing, Section) and thing.section in TABLES:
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
