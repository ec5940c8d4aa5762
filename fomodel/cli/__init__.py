"""The ``fomodel`` command. Each subcommand is a module with `add_flags` and `run`."""

import argparse
import sys
import warnings

from .. import NotConverged, __version__
from . import commute, fit, inputs, output, solve

NOT_CONVERGED, BAD_INPUT, OUT_OF_MEMORY, INTERRUPTED = 1, 2, 3, 130  # exit statuses


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="fomodel", description="The Fujita-Ogawa model of how cities form.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"fomodel {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    for name, module in {"solve": solve, "commute": commute, "fit": fit}.items():
        text = module.__doc__ or ""
        command = commands.add_parser(
            name, help=text.partition("\n")[0], description=text, allow_abbrev=False
        )
        command.set_defaults(run=module.run)
        module.add_flags(command)
        output.add_flags(command)
        inputs.add_flags(command)
    return top


def main(arguments: list[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    said = set()

    def say_once(warning: object, *_: object) -> None:
        if str(warning) not in said:
            print(f"fomodel: warning: {warning}", file=sys.stderr)
        said.add(str(warning))

    try:
        with warnings.catch_warnings():
            warnings.showwarning = say_once  # type: ignore[assignment]
            options.run(options)
    except NotConverged as error:
        print(f"fomodel: {error}", file=sys.stderr)
        return NOT_CONVERGED
    except (ValueError, OSError, ImportError) as error:
        print(f"fomodel: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("fomodel: out of memory; use fewer sites, or a larger machine", file=sys.stderr)
        return OUT_OF_MEMORY
    except KeyboardInterrupt:
        print("fomodel: interrupted", file=sys.stderr)
        return INTERRUPTED
    return 0
