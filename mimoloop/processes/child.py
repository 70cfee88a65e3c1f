"""The program of a UE process that `mimoloop run` starts: `python -m mimoloop.processes.child ID ADDRESS`.

Standard input brings the packed config, as one line of hexadecimal.
"""

import sys

from mimoloop.errors import RunError
from mimoloop.plugins.shipping import unpack
from mimoloop.processes.interpreter import exit_with_parent
from mimoloop.processes.ue import run_ue

# The parent decides how long start-up may take.
_PATIENCE_S = 86_400


def main() -> None:
    config = unpack(bytes.fromhex(sys.stdin.readline()))
    exit_with_parent()
    try:
        run_ue(config, int(sys.argv[1]), sys.argv[2], _PATIENCE_S)
    except RunError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
