# The public names of `lamprey.studies`. The studies themselves are in `lamprey`.

from .compare import RatioScan as RatioScan
from .compare import fixed_at as fixed_at
from .compare import fixed_ratio_controls as fixed_ratio_controls
from .compare import scan_fixed_ratio as scan_fixed_ratio
from .compare import untreated as untreated
from .study import load_study as load_study
from .subjects import Execution as Execution
from .subjects import StudyOptions as StudyOptions
