"""Its code is in `rules`."""

from lamprey.scenarios.rules import code_in as code_in
