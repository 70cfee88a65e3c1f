"""One run: its objects, its processes and its loop. It does not know which job asked for it."""

from mimoloop.installation import import_own_packages

import_own_packages("controller", "sim_backend", "ue_agent")
