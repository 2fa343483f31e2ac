# The public names of `lamprey.studies`. The studies themselves are in `lamprey`.

from .controls import Execution as Execution
from .controls import RatioScan as RatioScan
from .controls import fixed_at as fixed_at
from .controls import fixed_ratio_controls as fixed_ratio_controls
from .controls import scan_fixed_ratio as scan_fixed_ratio
from .controls import untreated as untreated
from .loading import load_study as load_study
