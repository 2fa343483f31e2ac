"""Released lists of the stream table's columns, which are now declared in `Stream`."""

from ca.parameters.declaring import declared
from ca.parameters.lake import PLACE_ON_A_MAP, Stream

_COLUMNS = {key: note for key, _, note in declared(Stream)}
ALWAYS_LISTED = [key for key in _COLUMNS if key not in PLACE_ON_A_MAP]
OPTIONAL = {key: _COLUMNS[key].synonyms for key in (*ALWAYS_LISTED, *PLACE_ON_A_MAP) if key not in ("name", "larvae")}
RANGES = {key: _COLUMNS[key].high for key in ("larvae", "larvae_now", "cost", "richness", "reach")}
