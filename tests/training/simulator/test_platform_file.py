import pytest

from moorwatch.errors import InputError
from moorwatch_training.simulator.platform import SHIPPED, load_platform
from sample_platform import PLATFORM

TEXT = (SHIPPED / "volturnus-s.toml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2", "format"),
        ("water_depth = 200.0", "", "site.water_depth: Field required"),
        ("water_depth = 200.0", "water_depth = 200,0", "line 8"),
        ("panel_size", "pannel_size", "hull.pannel_size"),
        ("mass = 17.838e6", "mass = -1", "hull.mass"),
        ("mass = 17.838e6", "mass = nan", "hull.mass"),
        ("top = -13.0", "top = -23.0", "hull.pontoons.0: top must be above bottom"),
        ("bottom = -20.0 }", "bottom = -20.0, top = -1.0 }", "no column reaches the surface"),
        ("height = [15.0, 29.41", "height = [35.0, 29.41", "tower: height must increase"),
        ("chord = [5.2, ", "chord = [", "chord needs 14 values"),
        ('type = "chain"', 'type = "rope"', "line 1 has type 'rope'"),
        ('type = "chain"', "segments = [{ mass = 5e4 }]", "lines.0: give either type and length, or segments"),
        ("fairlead = [-58.0, 0.0, -14.0]", "", "lines.0: give either a fairlead, or a bridle"),
        ("\n[corrections]", "\n[damage]\ncreep = 4\n[corrections]", "damage.creep needs a line with a rope"),
        ("\n[corrections]", "\n[damage]\nanchor = 4\n[corrections]", "Biofouling and anchor always apply"),
        ("\n[corrections]", "\n[damage]\ncorrosion = 60\n[corrections]", "is in per cent, and at most 50"),
        ("format = 1", 'format = 1\nextends = "oc4"', "it extends 'oc4', which is not shipped"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, old, new, words):
    path = tmp_path / "mine.toml"
    assert old in TEXT
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(InputError) as refusal:
        load_platform(path)
    assert str(refusal.value).startswith(str(path))
    assert words in str(refusal.value)


def test_an_unknown_name_lists_the_shipped_ones():
    with pytest.raises(
        InputError, match="one of: nautilus-10-trimmed, nautilus-10, volturnus-s-semi-taut, volturnus-s"
    ):
        load_platform("volturnus")


def test_windows_line_ends_a_byte_order_mark_and_comments_change_nothing(tmp_path):
    (tmp_path / "mine.toml").write_text(f"# Ø 12.5\n{TEXT}", encoding="utf-8-sig", newline="\r\n")
    assert load_platform(tmp_path / "mine.toml").sha256 == PLATFORM.sha256


def test_another_encoding_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "mine.toml").write_text(TEXT, encoding="utf-16")
    with pytest.raises(InputError, match="UTF-8"):
        load_platform(tmp_path / "mine.toml")


def test_any_figure_changes_the_checksum(tmp_path):
    (tmp_path / "mine.toml").write_text(TEXT.replace("thrust = 0.9874", "thrust = 0.9875"))
    assert load_platform(tmp_path / "mine.toml").sha256 != PLATFORM.sha256
