"""Which stored runs a study may go on from: only those of the same study, made by the same code."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lamprey.jobs.folders import KINDS, NEXT_STORE, STORE, STORE_FILES, Origin
from lamprey.jobs.replacing import differences, holds_other_report
from lamprey.jobs.store import ADVICE, OtherStudyError, Store
from lamprey.report.folder import Folder
from lamprey.report.reported import REPORT
from lamprey.report.staging import alone_in, settle

Objection = Callable[[Store], str]
"""Says how a store's runs differ from what the study's own functions give now, if they do."""


@dataclass
class StudyFolder:
    """A study's place in a folder. Whatever the folder holds stays as it is until the new study is finished."""

    folder: Path | None
    identity: Mapping[str, Any]
    origin: Origin
    store: Store = field(init=False)

    def check(self) -> None:
        """Refuse at once a folder in which the study could not be written."""
        if self.folder is None:
            return
        settle(self.folder)
        if not Folder(self.folder).holding(STORE_FILES):
            Folder.claim(self.folder, self._files, overwrite=self.origin.overwrite)
        elif self.origin.save_later and holds_other_report(self.folder):
            Folder.claim(self.folder, [REPORT], overwrite=self.origin.overwrite)

    def open(self, objection: Objection) -> None:
        if self.folder is None:
            self.store = Store(None, self.identity, self.origin.code)
            return
        with alone_in(self.folder):
            self.check()
            self.store = self._to_resume(self.folder, objection) or self._to_begin(self.folder)
        self.origin = self.origin._replace(store=self.store.mark)

    def close(self) -> None:
        if hasattr(self, "store"):
            self.store.close()

    @property
    def _files(self) -> tuple[str, ...]:
        return KINDS[self.identity["kind"]].files

    def _to_resume(self, folder: Path, objection: Objection) -> Store | None:
        refusal, stale = None, ""
        for path in Folder(folder).holding([NEXT_STORE, STORE]):
            try:
                with ExitStack() as unless_resumed:
                    store = unless_resumed.enter_context(closing(Store(path, self.identity, self.origin.code)))
                    self._refuse_another_study(store, objection)
                    if not (stale := self.doubt_about(store)):
                        unless_resumed.pop_all()
                        return store
            except OtherStudyError as error:
                refusal = error
        if refusal and not self.origin.overwrite:
            raise refusal
        if stale:
            logging.getLogger("lamprey").warning("The runs in %s %s, so all are made again.", folder, stale)
        return None

    def doubt_about(self, store: Store) -> str:
        """Say why a store's runs have to be made again, if they do."""
        if store.code != self.origin.code:
            return "come from other code"
        return ""

    def _refuse_another_study(self, store: Store, objection: Objection) -> None:
        same_lamprey = bool(store.code and self.origin.code and store.code["lamprey"] == self.origin.code["lamprey"])
        changed = differences(store.identity, self.identity, across_versions=not same_lamprey)
        if changed := [key for key in changed if not key.endswith(".fingerprint")]:
            named = ", ".join([key for key in changed if key != "points"][:3] or ["the values of its points"])
            raise OtherStudyError(f"{store.path} holds the runs of another study, which differs in {named}. {ADVICE}")
        if same_lamprey and (reason := objection(store)):
            raise OtherStudyError(f"{store.path} holds the runs of another study, {reason}. {ADVICE}")

    def _to_begin(self, folder: Path) -> Store:
        Folder(folder).remove([f"{NEXT_STORE}-journal", NEXT_STORE])
        taken = Folder(folder).holding(self._files)
        return Store(folder / (NEXT_STORE if taken else STORE), self.identity, self.origin.code)
