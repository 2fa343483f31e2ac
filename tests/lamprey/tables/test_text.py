import subprocess
import sys

import pytest

from ca.errors import InputError
from lamprey.tables.text import read_text, read_toml

TEXT = '# Rivière\nname = "Göta"\n[prey]\nbreed = 0.05\n'


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.filterwarnings("ignore::lamprey.InputWarning")
def test_every_encoding_and_line_end_reads_the_same(tmp_path, encoding, ending):
    (file := tmp_path / "a.toml").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(file) == TEXT
    assert read_toml(file) == {"name": "Göta", "prey": {"breed": 0.05}}


def test_valid_utf_8_is_never_taken_for_a_code_page(tmp_path):
    (file := tmp_path / "a.csv").write_text(text := "name,larvae\nElm,85932\nm²,14796\nm²,57379\n", encoding="utf-8")
    assert read_text(file) == text


def test_another_code_page_can_be_named(tmp_path):
    (file := tmp_path / "a.txt").write_bytes("минога".encode("cp1251"))
    assert read_text(file, encoding="cp1251") == "минога"
    file.write_bytes(TEXT.encode("utf-16-le"))  # without the mark that says so
    assert read_text(file, encoding="utf-16-le") == TEXT
    with pytest.raises(InputError, match="not a text file"):
        read_text(file)
    with pytest.raises(InputError, match="unknown encoding"):
        read_text(file, encoding="martian")


def test_what_cannot_be_read_is_named(tmp_path):
    (picture := tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + b"x" * 100)
    for path, cause in [(tmp_path / "none", "no such file"), (tmp_path, "a folder"), (picture, "not a text")]:
        with pytest.raises(InputError, match=cause):
            read_text(path)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(picture, most_bytes=10)


@pytest.mark.parametrize(
    ("line", "hint"),
    [("a = 0,5", "decimal point"), ("a = True", "lower case"), ("a = torus", "in quotes"), ("a = [1,", "")],
)
def test_a_toml_mistake_shows_its_line(tmp_path, line, hint):
    (file := tmp_path / "a.toml").write_text(f"steps = 1\n{line}\n")
    with pytest.raises(InputError, match=rf"a\.toml.*{hint}.*Line 2 is: a ="):
        read_toml(file)


def test_reading_text_imports_nothing_heavy():
    probe = "import sys, lamprey.tables.text; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "set()"
