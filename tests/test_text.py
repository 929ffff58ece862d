import pytest

from hydrowind import InputError
from hydrowind.text import plain, read_text

TEXT = "Año;Producción eólica\n2015;1\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"), (b"\xef\xbb\xbfa\xff", "byte 1 is not")],
)
def test_what_is_not_text(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a")


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="There is no file"):
        read_text(tmp_path / "a")
    with pytest.raises(InputError, match="Cannot read"):
        read_text(tmp_path)


def test_plain_words():
    assert plain(" Previsión_EÓLICA (€/MWh)") == "prevision eolica eur mwh"
