"""The `rmlib` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from .._build.build import build, executed_copy, summarise
from .._build.parameters import convert, defaults
from .._build.runner import Job, run_jobs
from .._checks import known, whole
from .._files import write_atomically
from .._notebook.catalog import PAPERS, Notebook, find, notebooks
from . import cycles

_INTERRUPTED = 130  # the shell's exit status for Ctrl-C: 128 + SIGINT


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. A user's mistake gives no traceback."""
    arguments = _parser().parse_args(argv)
    try:
        arguments.command(arguments)
    except (ValueError, OSError, MemoryError) as error:
        print(f"rmlib: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt as interruption:
        print(f"rmlib: {str(interruption) or 'interrupted'}", file=sys.stderr)
        return _INTERRUPTED
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rmlib", description="A reproducible companion to five papers on noisy cycles."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, command: object, summary: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary)
        subparser.set_defaults(command=command)
        return subparser

    figures = add("figures", _figures, "write figures/, running the notebooks that are out of date")
    run = add("run", _run, "run one notebook with other parameters, leaving figures/ alone")
    cycles.add_arguments(add("cycles", cycles.run, "measure the cycles in a file"))
    listing = add("list", _list, "list the notebooks and their parameters")
    refresh = add("refresh", _refresh, "write figures/, and store changed outputs in notebooks/")
    for subparser in (figures, listing, refresh):
        subparser.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help="by default, all")
        subparser.add_argument("--paper", help=f"one of {', '.join(PAPERS)}")
    for subparser in (figures, refresh):
        subparser.add_argument("--force", action="store_true", help="run even if up to date")
        subparser.add_argument("--jobs", type=int, default=2, help="notebooks at once (2)")
    run.add_argument("notebook", metavar="NOTEBOOK", help="a path, or a name like rubin2021/fig04")
    run.add_argument(
        "-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="a parameter"
    )
    run.add_argument("--output", type=Path, help="by default, build/runs/<paper>/<notebook>")
    return parser


def _chosen(arguments: argparse.Namespace) -> list[Notebook]:
    """The notebooks that are named, or else all, narrowed to one paper by --paper."""
    known("paper", [arguments.paper] if arguments.paper else [], PAPERS)
    folder = Path.cwd()
    chosen = [find(name, folder) for name in arguments.notebooks] or notebooks(folder)
    if not arguments.paper:
        return chosen
    return [notebook for notebook in chosen if notebook.paper == arguments.paper]


def _figures(arguments: argparse.Namespace) -> None:
    at_once = whole("--jobs", arguments.jobs)
    build(_chosen(arguments), Path.cwd(), force=arguments.force, at_once=at_once)


def _refresh(arguments: argparse.Namespace) -> None:
    from .._build.refresh import refresh

    chosen = _chosen(arguments)
    folder = Path.cwd()
    if not all(folder in notebook.path.parents for notebook in chosen):
        raise ValueError("refresh rewrites notebooks/, so run it at the top of a checkout")
    _figures(arguments)
    for notebook in chosen:
        if refresh(notebook, executed_copy(notebook, folder)):
            print(f"Stored new outputs in {notebook.name}.")
    summarise(folder)  # the gallery takes its alt texts from the stored outputs


def _list(arguments: argparse.Namespace) -> None:
    for notebook in _chosen(arguments):
        values = [f"{k}={v!r}" for k, v in defaults(notebook).items() if k != "output"]
        print(f"{notebook.name}\n    {', '.join(values)}")


def _run(arguments: argparse.Namespace) -> None:
    folder = Path.cwd()
    notebook = find(arguments.notebook, folder)
    parameters = convert(notebook, arguments.p)
    target = arguments.output or folder / "build" / "runs" / notebook.name
    if target.resolve() == notebook.path.parent:
        raise ValueError(f"--output {target} would overwrite the notebook itself")
    if target.is_file():
        raise ValueError(f"--output needs a folder, but {target} is a file")

    def collect(results: Path, seconds: float) -> None:
        for file in sorted(results.iterdir()):
            path = target / file.name.replace(".scorecard", "_scorecard.csv")
            write_atomically(path, file.read_bytes())
            print(os.path.relpath(path))

    run_jobs([Job(notebook, collect, parameters)], folder)
