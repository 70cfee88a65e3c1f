"""The program of a UE that `mimoloop run` starts: `python -m mimoloop.processes.child ID ADDRESS ...`.

Standard input brings the packed config, as one line of hexadecimal. The other arguments are its `Permit`.
"""

import sys

from mimoloop.errors import ConfigError, RunError
from mimoloop.lab.permit import Permit
from mimoloop.plugins.shipping import unpack
from mimoloop.processes.interpreter import MUTING_S, exit_with_parent
from mimoloop.processes.ue import run_ue

# The parent decides how long start-up may take.
_PATIENCE_S = 86_400


def main() -> None:
    config = unpack(bytes.fromhex(sys.stdin.readline()))
    exit_with_parent(MUTING_S if config.radio else 0)
    permit = Permit(sys.argv[3] == "1", tuple(map(int, sys.argv[4:])))
    try:
        run_ue(config, int(sys.argv[1]), sys.argv[2], _PATIENCE_S, permit)
    except (ConfigError, RunError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
