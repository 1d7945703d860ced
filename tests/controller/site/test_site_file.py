import pytest

from controller.site.loading import load_site


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(write_site, encoding, line_end):
    path = write_site()
    text = path.read_text().replace("orchard", "Mühle").replace("\n", line_end)
    path.write_bytes(text.encode(encoding))
    assert load_site(path).name == "Mühle"


def test_a_code_page_matters_only_outside_comments(write_site, refusal, caplog):
    path = write_site()
    path.write_bytes(b"# \xf1\xe0\xe4\n" + path.read_bytes().replace(b"45", b"45 # \xb145\xb0"))
    assert (load_site(path).name, caplog.text) == ("orchard", "")
    path.write_bytes(path.read_bytes().replace(b"orchard", b"caf\xe9"))
    assert load_site(path).name == "café"
    assert "Read as Windows-1252" in caplog.text
    path.write_bytes(path.read_bytes().replace(b"caf\xe9", "сад".encode("cp1251")))
    assert refusal(path).startswith("site.toml, line 2: 'name = \"???\"' is not UTF-8")


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"edit": ("power_w", "power")}, '"power" in [transmitter]. Did you mean power_w?'),
        ({"edit": ("[rover]", "[Rover]")}, '"Rover". Did you mean rover?'),
        ({"tail": "batery_j = 1"}, '"batery_j" in [rover]. Did you mean battery_j?'),
        ({"tail": "aim_deg = 1"}, '"aim_deg" in [rover]. It belongs in [margins].'),
        ({"top": "postion_m = 1"}, '"postion_m". Did you mean position_m, in [margins]?'),
        (
            {"tail": "bounds = 1"},
            '"bounds" in [rover]. It belongs at the top, before the first [table].',
        ),
        ({"tail": "[margins]\nzz = 1"}, '"zz" in [margins]. Remove it, or use one of: position_m'),
    ],
)
def test_an_unknown_key_is_told_once_with_a_suggestion(write_site, refusal, site, message):
    (line,) = refusal(write_site(**site)).splitlines()
    assert line.startswith(f"site.toml: unknown key {message}")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1.5", '"1.5"', '[rover] speed_mps is "1.5", but must be a number, with no quotes'),
        ("1.5", "true", "speed_mps is true, but must be a number."),
        ("1.5", "nan", "speed_mps is nan, but must be a finite number."),
        ("1.5", "inf", "speed_mps is inf, but must be a finite number."),
        ("1.5", "0", "speed_mps is 0, but must be above 0."),
        ("1.5", "1,5", "Write numbers with a decimal point."),
        ("1.5", "[" * 5000, "too deeply nested"),
        ("1.5", "9" * 5000, "too long"),
        ("= 45", "= 361", "[transmitter] beam_deg is 361, but must be at most 360."),
        ("beta = 2.0", "", "[transmitter]: beta is missing: give delta, alpha and beta, or a"),
        ("beta", "min_range_m = 30\nbeta", "[transmitter]: min_range_m must be less than range_m."),
        ("[rover]", "[[rover]]", "rover is a list, but must be a table of keys."),
        ('name = "orchard"', "", 'name is missing. Add it, as name = "orchard"'),
        ('"orchard"', '"a/b"', 'name is "a/b": it is part of MQTT topics'),
        ('"orchard"', '""', "name is empty."),
        ('"orchard"', "7", "name is 7, but must be text in quotes."),
        ('"orchard"', "orchard", '(at line 1, column 8).\nThe line is "name = orchard".'),
        ('"orchard"', "\u201corchard\u201d", "Use straight quotes"),
        ("nodes.csv", r"data\nodes.csv", "write / between folders"),
        ("nodes.csv", r"C:\sites\a.csv", "Write / between folders"),
        ("y = 0", "lat = 0", "base: give either x and y, or lat and lon."),
        ("{ x = 0, y = 0 }", "[0, 0]", "Write base = { x = 0.0, y = 0.0 }."),
        ("base", "bounds = [0, 0, 9, 9]\nbase", "bounds must be two corners"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_values(write_site, refusal, old, new, words):
    assert words in refusal(write_site(edit=(old, new)))


@pytest.mark.parametrize(
    ("tail", "words"),
    [
        ('name = "r#1"', '[rover] name is "r#1": it is part of MQTT topics'),
        ("[mqtt]\nport = 1.5", "[mqtt] port is 1.5, but must be a whole number."),
        ('[gpio]\nbackend = "x"', '[gpio] backend is "x", but must be "pi" or "mock".'),
        ('[planner]\nalgorithm = "best"', '[planner] algorithm is "best": this release has no'),
        ("[policy]\nfill_to = 0.2", "[policy]: fill_to must be above request_below."),
        ("[node_defaults]\ndemand_j = -1", "[node_defaults] demand_j is -1, but must be at least"),
        ('[travel]\nmodel = "flow"', 'model = "flow" needs its grid'),
        (
            '[travel]\nfile = "a.csv"',
            'file is for model = "flow" or "terrain", and the model is "flat"',
        ),
        ("\n".join(f"key{n} = 1" for n in range(9)), "there are more faults"),
    ],
)
def test_bad_tables(write_site, refusal, tail, words):
    assert words in refusal(write_site(tail=tail))


@pytest.mark.parametrize("host", ["127.0.0..1", "mqtt://localhost", "localhost ", "x" * 64])
def test_a_host_that_no_socket_would_take(write_site, refusal, host):
    message = refusal(write_site(tail=f'[mqtt]\nhost = "{host}"'))
    assert "[mqtt] host" in message
    assert "name or address alone" in message


@pytest.mark.parametrize("line", ["password = hunter2", 'host = "mqtt://me:hunter2@pi"'])
def test_no_password_is_shown(write_site, refusal, line):
    assert "hunter2" not in refusal(write_site(tail=f"[mqtt]\n{line}"))


@pytest.mark.parametrize(
    ("tail", "words"),
    [
        ('[curve]\nname = "a"', "[[curve]] must head each entry, in double brackets"),
        ('[[curve]]\nname = "a"', "[[curve]] number 1: points is missing"),
        ('[node_table]\nencoding = "hex"', 'encoding is "hex": no code page has that name'),
        ("[node_table]\nnumbered = 1", "numbered is 1, but must be true or false"),
    ],
)
def test_bad_entries_and_options(write_site, refusal, tail, words):
    assert words in refusal(write_site(tail=tail))


def test_a_path_with_backslashes(write_site, tmp_path):
    path = write_site(edit=('"nodes.csv"', r"'.\data\nodes.csv'"))
    (tmp_path / "data").mkdir()
    (tmp_path / "nodes.csv").rename(tmp_path / "data" / "nodes.csv")
    assert len(load_site(path).nodes) == 2
