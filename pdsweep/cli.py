"""The command line. Each command wraps a public function, and imports it only when it runs."""

import gc
import io
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import pdsweep as ps
from pdsweep.errors import InputError, printable
from pdsweep.words import choose_for

app = typer.Typer(
    help="How large does the response get, how rarely, and which design makes it smallest?",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A TOML study file.")]
Store = Annotated[str, typer.Argument(metavar="STORE", help="An archive's path or URL.")]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE", help="Keep the nearest label; VALUE may be a,b,c. Repeatable."
    ),
]
Workers = Annotated[int | None, typer.Option(help="Start a local cluster of this many processes.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask cluster.")
]


def _option(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, **settings)


def _say(*lines: object, file: Any = None) -> None:
    """Every command prints through this, so that a user's text cannot steer the terminal."""
    print(*map(printable, lines), sep="\n", file=file)


def _version(wanted: bool) -> None:
    if wanted:
        _say(ps.__version__)
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[bool, _option("Print the version.", "--version", callback=_version)] = False,
) -> None:
    pass


def _number(text: str | None) -> Any:
    """A plain number as a float. One with a unit stays text, for the function that takes it."""
    with suppress(TypeError, ValueError):
        return float(text)  # type: ignore[arg-type]
    return text


def _where(pairs: list[str] | None) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for pair in pairs or []:
        name, _, values = pair.partition("=")
        if not values:
            raise InputError(f"--where {pair} has no value. Write it as NAME=VALUE.")
        where.setdefault(name.strip(), []).extend(values.split(","))
    return where


@app.command()
def init(
    name: Annotated[
        str | None, typer.Argument(help="An example; without one, they are listed.")
    ] = None,
    output: Annotated[Path | None, _option("By default NAME.toml.", "--output", "-o")] = None,
) -> None:
    """Write a commented example study, which runs as it is."""
    folder = Path(__file__).with_name("examples")
    examples = {path.stem: path.read_text("utf-8") for path in sorted(folder.glob("*.toml"))}
    if name is None:
        _say(*(f"{key:<8}{text.splitlines()[0][2:]}" for key, text in examples.items()))
        return
    name = choose_for("init", name, examples)
    if (file := (output or Path(f"{name}.toml")).expanduser()).exists():
        raise InputError(f"{file} already exists. Remove it, or choose another name with -o.")
    file.parent.mkdir(parents=True, exist_ok=True)
    tables = {
        file.with_name(one.name): one.read_bytes() for one in sorted(folder.glob(f"{name}_*.csv"))
    }
    for table in (
        table for table in tables if table.exists() and table.read_bytes() != tables[table]
    ):
        raise InputError(f"{table} already exists, and differs. Remove it, or write elsewhere.")
    for table, data in tables.items():
        table.write_bytes(data)
    file.write_text(examples[name], "utf-8")
    beside = f", and {len(tables)} tables beside it" * bool(tables)
    _say(f"Wrote {file}{beside}. Next: pdsweep run {file} -o {file.with_suffix('.zarr')}")


@app.command()
def run(
    study: StudyFile,
    output: Annotated[
        str, _option("The archive to create, resume or extend.", "--output", "-o", metavar="STORE")
    ],
    workers: Workers = None,
    scheduler: Scheduler = None,
    verify: Annotated[bool, _option("Rebuild damaged chunks, however large.", "--verify")] = False,
) -> None:
    """Compute a study into a Zarr archive."""
    from pdsweep.analysis.summary import of_the_study, summary
    from pdsweep.archive.describing import describe, has_failures
    from pdsweep.archive.place import Place
    from pdsweep.archive.reading import open_stored

    as_written = ps.Study.from_file(study)
    ps.run(as_written, output, workers=workers, scheduler=scheduler, verify=verify)
    ds, guarded = open_stored(place := Place(output))
    ds = ds.drop_dims(["bin", "member"], errors="ignore")
    ds.variables["status"].load()
    for name in {"level", "peak", "measured"} & set(ds.variables):
        ds.variables[name].load()
    own, notes = of_the_study(ds, as_written)
    _say(describe(place, ds, guarded), *notes, summary(own))
    if has_failures(ds):
        _say("Some results could not be computed. Mend the cause, and run again.", file=sys.stderr)
        raise typer.Exit(1)


@app.command()
def simulate(
    store: Store,
    where: Where = None,
    members: Annotated[int | None, _option("Members for each cell; stored ones are kept.")] = None,
    impulses: Annotated[float | None, _option("Impulses expected in a member.")] = None,
    duration: Annotated[str | None, _option('Instead, a member\'s length: 600, or "2 h".')] = None,
    seed: Annotated[int | None, _option("Seed of the random numbers.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Store Monte-Carlo ensembles for some cells, or for all."""
    ds = ps.simulate(
        store,
        _where(where),
        members=members,
        impulses=impulses,
        duration=_number(duration),
        seed=seed,
        workers=workers,
        scheduler=scheduler,
    )
    _say(f"{store}: {int((ds['stored_members'] > 0).sum()):,} cells now have stored members.")


@app.command()
def info(
    store: Store,
    study: Annotated[bool, _option("Print the study as a study file instead.", "--study")] = False,
    verify: Annotated[bool, _option("Read every chunk; exit 1 on any fault.", "--verify")] = False,
) -> None:
    """Show an archive's axes, progress, flags, size and provenance."""
    if verify and (faults := ps.verify(store)):
        _say(*faults[:20])
        _say(
            f"{len(faults):,} faults. Copy the archive again, or run its study into it with "
            "--verify."
        )
        raise typer.Exit(1)
    _say(ps.study_of(ps.open_archive(store, dask=False)).to_toml() if study else ps.info(store))
    if verify:
        _say("Every chunk that should be there is sound.", file=sys.stderr if study else sys.stdout)


@app.command()
def export(
    store: Store,
    file: Annotated[str, typer.Argument(metavar="FILE", help="Ends in .zip, .nc, .zarr or .csv.")],
    where: Where = None,
    zarr_format: Annotated[int | None, _option("For .zarr: 2 (the default) or 3.")] = None,
) -> None:
    """Write an archive, or some of its cells, as a zip, NetCDF, Zarr or CSV."""
    for note in ps.export(store, file, _where(where), zarr_format=zarr_format):
        _say(note, file=sys.stderr)
    _say(f"Wrote {file}")


@app.command()
def optimize(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study file or an archive.")],
    minimize: Annotated[
        str | None,
        _option(
            'A measure, such as "peak displacement 0.1"; by default the goal\'s.', metavar="MEASURE"
        ),
    ] = None,
    over: Annotated[
        list[str] | None, _option("A parameter to vary. Repeatable.", metavar="NAME[=LOW:HIGH]")
    ] = None,
    limit: Annotated[
        list[str] | None,
        _option('Such as "level displacement < 25 mm". Repeatable.', metavar="MEASURE<MOST"),
    ] = None,
    pareto: Annotated[
        str | None,
        _option("Print the grid's front against this measure instead.", metavar="MEASURE"),
    ] = None,
) -> None:
    """Find the design that makes a measure least. Exits 1 if none meets the limits."""
    is_archive = Path(study).is_dir() or "://" in study or study.lower().endswith((".zip", ".nc"))
    data = ps.open_archive(study) if is_archive else ps.Study.from_file(study)
    bounds = {}
    for name, _, span in (text.partition("=") for text in over or []):
        bounds[name] = span.split(":") if span else None
    if pareto:
        if limit or any(bounds.values()):
            raise InputError("--pareto uses the study's own grid. Remove --limit and the bounds.")
        from pdsweep.engine.display import heading, shown
        from pdsweep.engine.tables import with_shown_labels

        front = ps.pareto(data, minimize or "level", pareto, list(bounds))
        columns = {heading(values): shown(values) for values in front.values()}
        table = with_shown_labels(front.drop_vars(front.data_vars).assign(columns)).to_dataframe()
        _say(
            table.to_string(index=False, float_format="{:.5g}".format),
            front.attrs.get("note", ""),
        )
        return
    limits = {}
    for measure, _, most in (text.partition("<") for text in limit or []):
        if not most:
            raise InputError(f'--limit {measure} has no value. Write it as "MEASURE < MOST".')
        limits[measure] = _number(most.lstrip("=").strip())
    has_goal = (data if isinstance(data, ps.Study) else ps.study_of(data)).goal_measures
    best = ps.optimize(
        data, minimize or (None if has_goal else "level"), bounds or None, limits or None
    )
    _say(best)
    raise typer.Exit(0 if best.feasible else 1)


@app.command()
def explore(
    store: Store,
    port: Annotated[int, _option("0 picks a free one.", min=0, max=65535)] = 5006,
    address: Annotated[
        str, _option("Anyone who can reach this address can see the page.")
    ] = "127.0.0.1",
    browser: Annotated[bool, _option("Open the page.")] = True,
) -> None:
    """Slice an archive in a browser."""
    from pdsweep.views.serving import serve

    serve(ps.open_archive(store, dask=False), address, port, browser)


@app.command()
def report(
    store: Store,
    output: Annotated[
        str, _option("The page to write.", "--output", "-o", metavar="FILE.html")
    ] = "report.html",
) -> None:
    """Write one HTML file that opens offline."""
    ps.report(store, output)
    _say(f"Wrote {output}")


@app.command()
def fit(
    record: Annotated[Path, typer.Argument(metavar="RECORD", help="An acceleration or force log.")],
    output: Annotated[
        Path | None, _option("The study to write, with a figure beside it.", "--output", "-o")
    ] = None,
    column: Annotated[str | None, _option("The signal's name, or its number from 0.")] = None,
    axis: Annotated[str | None, _option("The same for its times, if two could be.")] = None,
    sheet: Annotated[str | None, _option("Of a workbook, or the file in a zip.")] = None,
    sample_rate: Annotated[
        str | None, _option("In Hz or with a unit, if no column has times.")
    ] = None,
    unit: Annotated[str | None, _option("Of the signal, over the header's: g, m/s2, N.")] = None,
    time_unit: Annotated[str | None, _option("Of the times, over the header's: s, ms.")] = None,
) -> None:
    """Estimate the background and the impacts from a record."""
    output = output.expanduser() if output else None
    files = [output, output.with_name(output.stem + ".png")] if output else []
    if taken := [file for file in files if file.exists()]:
        raise InputError(f"{taken[0]} already exists. Remove it, or choose another name.")
    result = ps.fit(
        record,
        column,
        axis=axis,
        sheet=sheet,
        sample_rate=_number(sample_rate),
        unit=unit,
        time_unit=time_unit,
    )
    _say(result)
    if output:
        output.parent.mkdir(parents=True, exist_ok=True)
        comments = "".join(f"# {line}\n" for line in str(result).splitlines())
        output.write_text(f"{comments}\n{result.study().to_toml()}", encoding="utf-8")
        ps.plot_fit(result).savefig(files[1], dpi=110)
        _say(f"Wrote {files[0]} and {files[1]}")


def main() -> None:
    gc.set_threshold(100_000)  # collections would take a tenth of the time to import and compile
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {printable(message)}\n"
    for stream in (sys.stdout, sys.stderr):  # redirected on Windows, they cannot spell every label
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        _say(error, file=sys.stderr)
        sys.exit(2)
    except ValueError as error:
        if "checksum" not in str(error):  # Zarr has no error class for this
            raise
        _say("A chunk of the archive is damaged. Find it with info --verify.", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        _say(f"{error}. Check the path, its permissions and the free space.", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # or the last collection takes a tenth of a short run
