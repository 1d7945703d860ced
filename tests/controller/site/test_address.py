import pytest

from controller.errors import InputError
from controller.site.address import read_address

SITE = """name = "yard"
[[keep_out]]
polygon = [
  [1.0, 1.0], [2.0
[rover]
name = "east"
speed_mps = 1.0
move_j_per_m = 4.0
[drive]
port = "/dev/tty
[[curve]]
[mqtt]
port = 1884
"""


def test_a_half_edited_zone_does_not_keep_an_estop_from_the_rover(tmp_path, caplog):
    (path := tmp_path / "site.toml").write_text(SITE)
    address = read_address(path)
    assert (address.name, address.rover.name, address.mqtt.port) == ("yard", "east", 1884)
    assert "not valid TOML" in caplog.text


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[mqtt]", "[mqt]"),
        ("[mqtt]", "[mqtt"),
        ("[mqtt]", "mqtt]"),
        ("[rover]", "[rovr]"),
        ('name = "east"', 'nmae = "east"'),
        ("port = 1884", "prot = 1884"),
    ],
)
def test_a_fault_in_the_address_itself_is_refused(tmp_path, old, new):
    (path := tmp_path / "site.toml").write_text(SITE.replace(old, new))
    with pytest.raises(InputError):
        read_address(path)


FLEET = """[[fleet.rover]]
name = "west"
mqtt = { username = "w" }
bse = 3
[[no_beam]]
[[fleet.rover]]
name = "north"
"""


def test_nor_from_a_fleet(tmp_path):
    (path := tmp_path / "site.toml").write_text(SITE + FLEET)
    logins = {name: (it.port, it.username) for name, it in read_address(path).fleet.items()}
    assert logins == {"west": (1884, "w"), "north": (1884, None)}


@pytest.mark.parametrize(
    "more", ["rover = { speed_mps = }", '[fleet.rover.drive]\nport = "/dev', "[[fleet.rover]]"]
)
def test_nor_does_one_half_edited_rover(tmp_path, more):
    (path := tmp_path / "site.toml").write_text(SITE + FLEET + more)
    assert list(read_address(path).fleet) == ["west", "north"]


def test_a_fleet_of_one_is_that_rover(tmp_path):
    (path := tmp_path / "site.toml").write_text(SITE + FLEET.partition("bse")[0])
    address = read_address(path)
    assert (address.rover.name, address.mqtt.username, address.fleet) == ("west", "w", {})


@pytest.mark.parametrize(
    "heading", ["[[flet.rover]]", "[[fleet.rovr]]", "fleet.rover]]", "[[fleet"]
)
def test_no_rover_is_silently_left_out(tmp_path, heading):
    (path := tmp_path / "site.toml").write_text(
        SITE + heading.join(FLEET.rsplit("[[fleet.rover]]", 1))
    )
    with pytest.raises(InputError):
        read_address(path)
