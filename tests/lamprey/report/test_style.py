from io import BytesIO

from matplotlib.figure import Figure

from lamprey.report import figures

SCRIPT_A = "\U0001d49c"  # which DejaVu Sans lacks, and matplotlib's STIX has


@figures.styled
def drawn(label):
    figure, image = Figure(figsize=(1, 1)), BytesIO()
    figure.text(0.5, 0.5, label)
    figures.save(figure, image, "svg")
    return image.getvalue().decode()


def test_a_letter_that_the_font_lacks_comes_from_an_installed_spare(monkeypatch, caplog):
    assert "STIXGeneral" not in drawn(SCRIPT_A)
    monkeypatch.setattr(figures, "SPARE_FONTS", ("No Such Font", "STIXGeneral"))
    assert "STIXGeneral" in drawn(SCRIPT_A)
    assert "findfont" not in caplog.text
