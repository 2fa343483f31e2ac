"""Machine code on disk, which only ever saves time: if it is damaged or cannot be written, it is compiled again."""

import logging
import pickle
from functools import cache
from hashlib import sha256
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

NOT_KEPT = "Cannot keep the compiled kernel (%s), so the next run compiles it again. NUMBA_CACHE_DIR sets its folder."


class CheckedFiles(IndexDataCacheFile):
    """numba's files, with a checksum, since LLVM crashes on damaged code rather than raise.

    Each also holds its own key: two processes that compile different specialisations at once may pick the same file.
    """

    def load(self, key: Any) -> Any:
        try:
            checksum, pickled = super().load(key)
            if sha256(pickled).digest() != checksum:
                return None
            own_key, data = pickle.loads(pickled)
        except Exception:  # it is absent, or damaged, which makes pickle raise almost anything
            return None
        return data if own_key == key else None

    def save(self, key: Any, data: Any) -> None:
        pickled = dumps((key, data))
        super().save(key, (sha256(pickled).digest(), pickled))

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:
            return {}


class DispensableCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # The function's name has a digest of the sources, so a file's date need not make its code stale.
        self._cache_file = CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp=None)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _say_once(NOT_KEPT % (error.strerror or error))


@cache
def _say_once(text: str) -> None:
    logging.getLogger("lamprey").warning(text)
