"""The commands. They import the library only when they run, so that `--help` is instant."""

import atexit
import gc
import os
import shlex
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

import pstray
from pstray.cli.terminal import Terminal, guarded, spell_out_signs
from pstray.execution.allocator import reuse_freed_memory

Command = Callable[..., None]


def _options(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


_output = _options(
    click.option("-q", "--quiet", is_flag=True, help="Print errors only."),
    click.option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
)
_set = click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Override a key; KEY= unsets it.")
_study = _options(
    click.argument("study"),
    click.option("--out", metavar="DIR", help="The result folder.  [default: under results/, named after the study]"),
    _set,
)
_where = _options(
    click.option("--workers", type=click.IntRange(1), help="Tasks at once; 1 runs without Ray.  [default: all CPUs]"),
    click.option("--address", metavar="HOST:PORT", help="Run on this Ray cluster; 'auto' finds this node's."),
)
_folder = click.argument("folder", metavar="DIR")


def _run_id(help_text: str) -> Callable[[Command], Command]:
    return click.option("--run", "run_id", metavar="ID", help=help_text)


class _Group(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        """Help and errors of usage are printed before any command runs."""
        spell_out_signs()
        return super().main(*arguments, **options)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(pstray.__version__, prog_name="pstray")
@_output
def main(quiet: bool, as_json: bool) -> None:
    """Where to put phase-shifting transformers, and how to steer them, so that no line overloads.

    \b
    STUDY is a TOML file or a bundled study:
      secure-179, year-118, ieee39, three-bus, screen-118, screen-1354, screen-2869

    \b
    Example:
      pstray run ieee39

    Exit codes: 0 done; 1 a point failed or a policy broke a limit; 2 bad input.
    """
    # Work runs on one BLAS thread anyway, and starting more only slows the import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make many lasting objects. Collecting less often, and not at exit, saves half a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    reuse_freed_memory()


def _command(function: Callable[..., bool]) -> Command:
    """A command gets a terminal and its parsed overrides, and returns whether all went well."""

    @_output
    @wraps(function)
    def command(quiet: bool, as_json: bool, **arguments: Any) -> None:
        group = click.get_current_context().find_root().params
        with guarded(resumable=function.__name__ in ("run", "screen")):
            if "assignments" in arguments:
                from pstray.study.settings.loading import parse_override

                arguments["overrides"] = dict(map(parse_override, arguments.pop("assignments")))
            succeeded = function(Terminal(quiet or group["quiet"], as_json or group["as_json"]), **arguments)
        if not succeeded:
            sys.exit(1)

    return command


def _default_out(study: str, suffix: str = "") -> Path:
    return Path("results") / f"{Path(study).stem}{suffix}"


def _solve_with(function: Callable[..., "pstray.Results"], terminal: Terminal, study: str, **arguments: Any) -> bool:
    from pstray.cli import summaries

    with terminal.progress() as on_progress:
        results = function(study, on_progress=on_progress, **arguments)
    if results.earlier:
        terminal.warn(f"The study has changed. Its earlier tables are now in {results.earlier}.")
    terminal.show(lambda: summaries.of_results(results), lambda: summaries.results_data(results))
    if not results.ok:
        terminal.warn(
            f"Error: not every point succeeded. `pstray status {shlex.quote(str(results.folder))}` lists the causes."
        )
    return results.ok


@main.command()
@_study
@_where
@_command
def run(terminal: Terminal, study: str, out: str | None, **arguments: Any) -> bool:
    """Solve and verify every point of a study. Run again, it resumes.

    \b
    Example:
      pstray run ieee39 --set solve.mu=0.1 --set solve.method=exact
    """
    return _solve_with(pstray.solve, terminal, study, out=out or _default_out(study), **arguments)


@main.command()
@_study
@_where
@_command
def screen(terminal: Terminal, study: str, out: str | None, **arguments: Any) -> bool:
    """Rank the PST sites of a large grid. Run again, it resumes.

    \b
    Example:
      pstray screen screen-118 --set screen.policies=1
    """
    return _solve_with(pstray.screen, terminal, study, out=out or _default_out(study, "-screen"), **arguments)


@main.command()
@_study
@_command
def check(terminal: Terminal, study: str, out: str | None, overrides: dict[str, Any]) -> bool:
    """Validate a study, and show its overloads and the size of the job.

    \b
    Example:
      pstray check ieee39
    """
    from pstray.cli import summaries

    found = pstray.check(study, out=out or _default_out(study), overrides=overrides)
    terminal.show(lambda: summaries.of_check(found), lambda: summaries.check_data(found))
    return True


@main.command()
@_folder
@click.option("--scenarios", metavar="FILE", help="A table of new set points.  [default: the policies' own set]")
@_run_id("Check this point only.")
@click.option("--ac", is_flag=True, help="Run each scenario's orders through an AC power flow.")
@click.option("--out", metavar="FILE", help="Write each scenario's result to this new .parquet or .csv file.")
@_set
@_where
@_command
def verify(terminal: Terminal, folder: str, out: str | None, **arguments: Any) -> bool:
    """Check stored policies again, on their own set or on new scenarios.

    \b
    Example:
      pstray verify results/ieee39 --scenarios next_year.csv
    """
    from pstray.cli import files, summaries

    files.require_new_table(out)
    with terminal.progress() as on_progress:
        found = pstray.verify(folder, on_progress=on_progress, **arguments)
    if out:
        files.write_table(Path(out), found.scenarios)
    summary, fault = summaries.of_verification, "a policy broke a limit, or cost more than claimed"
    if arguments["ac"]:
        summary, fault = summaries.of_ac_verification, "in some scenarios, the orders do not hold in AC"
    terminal.show(lambda: summary(found), lambda: {"ok": found.ok, "runs": found.runs, "notes": found.notes})
    if not found.ok:
        terminal.warn(f"Error: {fault}.")
    return found.ok


@main.command()
@_folder
@click.argument("set_points")
@_run_id("The point whose policy to use.  [default: the only one]")
@click.option("--out", metavar="FILE", help="Write all orders to this new .parquet or .csv file.")
@click.option("--curative", metavar="FILE", help="Write the moves after each outage to this new .parquet or .csv file.")
@click.option("--matpower", metavar="FILE", help="Write one hour, with its dispatch and angles, to this new .m file.")
@click.option("--hour", default=0, show_default=True, help="That hour's scenario number.")
@click.option("--hourly", is_flag=True, help="Give each state's own cheapest safe orders, also for an affine point.")
@_set
@_command
def apply(
    terminal: Terminal,
    folder: str,
    out: str | None,
    curative: str | None,
    matpower: str | None,
    hour: int,
    **arguments: Any,
) -> bool:
    """Give PST angles and redispatch orders for new set points.

    \b
    Example:
      pstray apply results/ieee39 --run 3f2a tomorrow.csv --out orders.csv
    """
    from pstray.cli import files, summaries

    files.require_new_table(out)
    files.require_new_table(curative, "--curative")
    files.require_new(matpower)
    files.require_distinct(out, curative, matpower)
    orders = pstray.apply(folder, **arguments)
    if curative and orders.curative is None:
        raise pstray.InputError(
            f"--curative: point {orders.run_id} has no curative moves. Give its study outages and [security.curative]."
        )
    if matpower:
        files.write_text(Path(matpower), orders.matpower_case(hour, Path(matpower).stem))
    if out:
        files.write_table(Path(out), orders.table)
    if curative:
        files.write_table(Path(curative), orders.curative)
    terminal.show(
        lambda: summaries.of_orders(orders, all_rows=not out, curative_file=curative),
        lambda: summaries.orders_data(orders),
    )
    if not (safe := all(orders.table["within_limits"].to_pylist())):
        terminal.warn("Error: the orders break a limit in some scenarios.")
    return safe


@main.command()
@_folder
@_run_id("The point to show in detail.")
@click.option("--figures", type=click.Choice(["svg", "png"]), help="Also save each figure under DIR/figures.")
@_command
def report(terminal: Terminal, folder: str, **arguments: Any) -> bool:
    """Write DIR/report.html.

    \b
    Example:
      pstray report results/ieee39 --figures svg
    """
    path = pstray.write_report(folder, **arguments)
    terminal.show(lambda: [f"Wrote {path}"], lambda: {"report": path})
    return True


@main.command()
@_folder
@_command
def status(terminal: Terminal, folder: str) -> bool:
    """Show how far a run is.

    \b
    Example:
      pstray status results/ieee39
    """
    from pstray.cli import summaries

    found = pstray.status(folder)
    terminal.show(lambda: summaries.of_status(found), lambda: vars(found))
    return True


@main.command()
@click.argument("grid", nargs=-1, required=True)
@click.option("--out", metavar="FILE", help="The new study file.  [default: named after the grid]")
@_set
@_command
def init(terminal: Terminal, grid: tuple[str, ...], out: str | None, overrides: dict[str, Any]) -> bool:
    """Write a commented study for a grid, or for a folder or a pattern of grid files, one for each hour.

    \b
    Example:
      pstray init pglib:case30_ieee
      pstray init "days/*.uct"
    """
    path = pstray.init_study(grid, out, overrides=overrides)
    terminal.show(lambda: [f"Wrote {path}. Next: pstray check {shlex.quote(str(path))}"], lambda: {"study": path})
    return True
