"""Work that is more than one run: sweeps, the paper's studies, `predict`, `benchmark`, `doctor` and `sound`.

A job returns and stores numbers. The pages that show them are drawn afterwards.
"""

from mimoloop.installation import import_own_packages

import_own_packages("controller", "sim_backend", "ue_agent")
