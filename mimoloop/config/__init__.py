"""From a YAML file and `--set` flags to a checked `Config`. Imports none of the numerical libraries."""

from mimoloop.installation import import_own_packages

import_own_packages("airlink")
