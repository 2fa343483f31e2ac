"""What the API takes for a file or a folder."""

from os import PathLike

StrPath = str | PathLike[str]
