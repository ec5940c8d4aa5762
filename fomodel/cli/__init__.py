"""The ``fomodel`` command. Each subcommand is a module with `add_flags` and `run`."""

import argparse
import sys
import warnings

from .. import NotConverged, __version__
from . import commute, fit, inputs, output, solve
from .advice import spelt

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


def say(message: object) -> None:
    """Print a message of the package's, with flags in place of its keywords."""
    print("fomodel:", spelt(message), file=sys.stderr)


def main(arguments: list[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    said = set()

    def say_once(warning: object, *_: object) -> None:
        if str(warning) not in said:
            say(f"warning: {warning}")
        said.add(str(warning))

    try:
        with warnings.catch_warnings():
            warnings.showwarning = say_once  # type: ignore[assignment]
            options.run(options)
    except NotConverged as error:
        say(error)
        return NOT_CONVERGED
    except (ValueError, OSError, ImportError) as error:
        say(error)
        return BAD_INPUT
    except MemoryError:
        say("out of memory; use fewer sites, or a larger machine")
        return OUT_OF_MEMORY
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    return 0
