from tests.lamprey.tables.conftest import bay as bay
