"""The `conicfit` command."""

import gc
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Sequence

from .interruptions import on_stopping_signals, unfailing_stderr
from .parser import make_parser


def _start_quickly(files: list[str]) -> None:
    """Shorten the start of a process that runs only this command."""
    gc.disable()  # what is imported stays, so no time need go into searching it
    from ..jit.policy import POLICY
    from . import batch  # noqa: F401

    POLICY.preferred = len(files) == 1 and os.path.exists(files[0])
    gc.freeze()
    gc.enable()


def _run(arguments: Namespace, alone: bool) -> int:
    """Run a subcommand. `alone` is whether this process does nothing else."""
    if arguments.command == "demo":
        from .demo import run as run_demo

        return run_demo(arguments.save, arguments.images)
    if arguments.command == "snap":
        from .snap_command import run as run_snap

        return run_snap(arguments)
    if arguments.command == "detect":
        from .detect_command import run as run_detect

        return run_detect(arguments)
    if arguments.command == "measure":
        from .measure_command import run as run_measure

        return run_measure(arguments)
    if arguments.command == "run":
        from .run_command import run as run_project

        return run_project(arguments)
    if alone:
        _start_quickly(arguments.files)
    from .batch import run

    return run(arguments)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    arguments = make_parser().parse_args(argv)
    stops: list[int] = [signal.SIGINT]

    def stop(number: int) -> None:
        stops.append(number)
        raise KeyboardInterrupt

    # So that any such signal keeps what is done, and leaves no scratch folder.
    with unfailing_stderr(), on_stopping_signals(stop):
        try:
            return _run(arguments, alone=argv is None)
        except BrokenPipeError:  # as with `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (ValueError, OSError) as error:
            print("error:", *str(error).split(), file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("error: interrupted", file=sys.stderr)
            return 128 + stops[-1]
