"""The `conicfit` command."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence

from .parser import make_parser


def _start_quickly(files: int) -> None:
    """Shorten the start of a process that runs only this command."""
    gc.disable()  # what is imported stays, so no time need go into searching it
    from ..jit.dispatcher import POLICY
    from . import batch  # noqa: F401

    POLICY.preferred = files == 1
    gc.freeze()
    gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    arguments = make_parser().parse_args(argv)
    stops = [signal.SIGINT]

    def stop(number: int, _: object) -> None:
        stops.append(signal.Signals(number))
        raise KeyboardInterrupt

    # So that SIGTERM too keeps what is done, and leaves no scratch folder.
    in_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, stop) if in_main else None
    try:
        if arguments.command == "demo":
            from .demo import run as run_demo

            return run_demo(arguments.save)
        if arguments.command == "snap":
            from .snap_command import run as run_snap

            return run_snap(arguments)
        if argv is None:
            _start_quickly(len(arguments.files))
        from .batch import run

        return run(arguments)
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError) as error:
        print("error:", *str(error).split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        return 128 + stops[-1]
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)
