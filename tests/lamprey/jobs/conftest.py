from tests.lamprey.studies.conftest import no_runs, small  # noqa: F401
