"""These are in `lamprey.report.page`."""

from lamprey.report.page import Reported, report_files

__all__ = ["Reported", "report_files"]
