"""The commands and their arguments. Each imports what it needs, so that --help is quick."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from tuneforce.cli.stream import stream
from tuneforce.cli.terminal import progress_display, warn, wrapped
from tuneforce.errors import InputError
from tuneforce.findings import warnings_among

if TYPE_CHECKING:
    from tuneforce.study.schema.root import Study

app = typer.Typer(
    help="Forces and unmeasured responses of a structure, with honest error bands.",
    epilog="Start with `tuneforce init demo`, then `tuneforce run demo/study.yaml`.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file, or its folder.")]
ResultFolder = Annotated[Path, Argument(metavar="DIR", help="A result folder.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="PATH=VALUE", help="Change a key, as in structure.modes=8. Repeatable."
    ),
]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tuneforce {version('tuneforce')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None: ...


@app.command()
def run(
    study_file: StudyFile,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The result folder. Default: results/<study name>.")
    ] = None,
    settings: Settings = None,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, help="Processes for samples or records.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run them on.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the result of a different study.")
    ] = False,
) -> None:
    """Run every block of a study, or resume an interrupted run."""
    study = _load(study_file, settings)
    out = out or Path("results") / study.folder_name
    try:
        with progress_display() as progress:
            # Importing JAX takes seconds, which the display should not wait for.
            from tuneforce import runner
            from tuneforce.report.storing import REPORT_FILE

            result = runner.run(
                study, out, jobs=jobs, scheduler=scheduler, overwrite=overwrite, progress=progress
            )
    except KeyboardInterrupt:
        typer.echo("Interrupted. The same command resumes the run.", err=True)
        raise typer.Exit(130) from None
    print(f"{result!r}\n\nWrote {out}: open {out / REPORT_FILE}.", flush=True)
    warn(result.warnings)


@app.command()
def check(study_file: StudyFile, settings: Settings = None) -> None:
    """Validate a study, and say what its sensors can identify."""
    study = _load(study_file, settings)
    from tuneforce.study.pipeline import check_study

    section = check_study(study)
    print("\n".join(wrapped(line) for line in section.lines), flush=True)
    warn(warnings_among(section.findings))


@app.command()
def init(
    example: Annotated[str | None, Argument(metavar="[EXAMPLE]", help="A shipped study.")] = None,
    folder: Annotated[
        Path | None, Argument(metavar="[DIR]", help="Where to copy it. Default: ./EXAMPLE.")
    ] = None,
) -> None:
    """List the shipped studies, or copy one as a starting point."""
    from tuneforce.study.examples import copy_study, description, shipped_studies

    if example is not None:
        path = copy_study(example, folder or Path(example))
        print(f"Wrote {path}. Run it with: tuneforce run {shlex.quote(str(path))}")
        return
    studies = shipped_studies()
    width = max(map(len, studies), default=0) + 2
    for name, source in studies.items():
        print(wrapped(f"{name:{width}}{description(source)}", " " * width))
    print("\nCopy one with: tuneforce init EXAMPLE [DIR]")


@app.command()
def report(folder: ResultFolder) -> None:
    """Rebuild the report from a result folder."""
    from tuneforce.report.storing import rebuild_report

    print(f"Wrote {rebuild_report(folder)}.")


app.command()(stream)


@app.command()
def schema() -> None:
    """Print the JSON Schema of a study, for editors."""
    from tuneforce.study.schema.root import Study

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print(json.dumps(dialect | Study.model_json_schema(), indent=1))


def _load(study_file: Path, settings: Sequence[str] | None) -> "Study":
    """Called before JAX is imported, so that a slip in the study is reported at once."""
    from tuneforce.study.document.loading import load_study
    from tuneforce.study.document.yaml_tree import parse_yaml

    changes = {}
    for setting in settings or ():
        path, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} has no value. Write --set key.path=value.")
        try:
            changes[path.strip()] = parse_yaml(text)[0]
        except InputError as error:
            raise InputError(f"--set {setting}: {error}") from None
    return load_study(study_file, changes)
