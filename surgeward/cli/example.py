"""`surgeward example`."""

import sys
from argparse import Namespace

from surgeward.config.loader import EXAMPLES
from surgeward.errors import InputError


def run(args: Namespace) -> int:
    if args.name is None:
        print(*EXAMPLES, sep="\n")
    elif args.name in EXAMPLES:
        sys.stdout.buffer.write(EXAMPLES[args.name].read_bytes())
    else:
        raise InputError(f"no example `{args.name}`; the examples are {', '.join(EXAMPLES)}")
    return 0
