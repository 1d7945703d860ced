import pytest

from controller.errors import InputError
from controller.hardware.margins import with_working_margins
from controller.simulation.twins import simulated_site
from controller.site.edits import edited_site, parts_of
from controller.site.loading import load_rover, load_rovers, load_site

SITE = """\
name = "farm"
nodes = "nodes.csv"
base = { x = 0.0, y = 0.0 }
[transmitter]
power_w = 4.0
range_m = 3.0
beam_deg = 60.0
delta = 4000.0
alpha = 100.0
beta = 2.0
[rover]
speed_mps = 1.0
move_j_per_m = 4.0
[drive]
kind = "roboclaw"
track_m = 0.3
[[fleet.rover]]
name = "west"
[[fleet.rover]]
name = "east"
"""
EAST = "base = { x = 20.0, y = 0.0 }\n"


@pytest.fixture
def write(tmp_path):
    def write(text, table="id,x,y,capacity_j\na,5,5,20\n"):
        (tmp_path / "nodes.csv").write_text(table)
        (tmp_path / "site.toml").write_text(text)
        return tmp_path / "site.toml"

    return write


def test_each_rover_has_its_own_keys_on_the_same_ground(write):
    keys = 'rover = { speed_mps = 0.5 }\ndrive = { port = "/dev/x" }\n'
    west, east = load_rovers(write(SITE + EAST + keys))
    assert [(it.rover_name, it.base) for it in (west, east)] == [
        ("west", (0, 0)),
        ("east", (20, 0)),
    ]
    assert (west.rover.speed_mps, east.rover.speed_mps, east.rover.move_j_per_m) == (1, 0.5, 4)
    assert (west.drive.port, east.drive.port, east.drive.track_m) == (None, "/dev/x", 0.3)
    assert west.bounds == east.bounds == ((-6, -6), (26, 11))
    assert (east.fleet.separation_m, east.fleet.lease_s) == (2, 300)


@pytest.mark.parametrize(
    ("keys", "check"),
    [
        ('drive = { kind = "waveshare" }', lambda it: it.drive.track_m is None),
        (
            "transmitter = { curve = [[1.0, 0.1], [3.0, 0.01]] }",
            lambda it: not it.transmitter.delta,
        ),
        ('transmitter = { preset = "powercast-patch" }', lambda it: it.transmitter.delta != 4000),
    ],
)
def test_another_kind_of_device_inherits_nothing_that_does_not_suit_it(write, keys, check):
    assert check(load_rovers(write(SITE + EAST + keys))[1])


def test_nor_does_it_inherit_from_the_default_kind(write):
    text = SITE.replace('kind = "roboclaw"', "") + EAST + 'drive = { kind = "waveshare" }'
    assert [it.drive.track_m for it in load_rovers(write(text))] == [0.3, None]


def test_a_base_in_degrees_lies_on_the_sites_plane(write):
    text = SITE.replace("x = 0.0, y = 0.0", "lat = 50.0, lon = 8.0")
    path = write(
        text + "base = { lat = 50.001, lon = 8.0 }", "id,lat,lon,capacity_j\na,50,8.001,9\n"
    )
    west, east = load_rovers(path)
    assert east.base == pytest.approx((0, 111.2), abs=0.1)
    assert (east.origin, east.nodes) == (west.origin, west.nodes)


def test_a_fleet_of_one_is_a_site_with_one_rover(write):
    site = load_rover(write(SITE.replace('[[fleet.rover]]\nname = "west"\n', "") + EAST), None)
    assert (site.rover_name, site.base, site.fleet) == ("east", (20, 0), None)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("", "the bases of west and east are 0 m apart"),
        (EAST + "speed_mps = 2.0", "Write rover = { speed_mps = ... }"),
        (EAST + "rover = { sped_mps = 2.0 }", 'rover east: unknown key "sped_mps" in [rover]'),
        (EAST + "rover = { speed_mps = -1.0 }", "rover east: [rover] speed_mps is -1.0"),
        (EAST + "policy = { fill_to = 0.5 }", 'unknown key "policy"'),
        (EAST + "lease_s = 5.0", "It belongs in [fleet]"),
        (EAST + "drive = 3", "Write drive = { key = value }"),
        (EAST + '[[fleet.rover]]\nname = "east"', '2 rovers are called "east"'),
        (EAST + "[[fleet.rover]]\n" + EAST, "number 3: name is missing"),
        (EAST + '[[fleet.rover]]\nname = "a/b"', "cannot hold /"),
        (EAST + "[fleet]\nlease_s = 1.0", "[fleet] lease_s is 1.0, but must be at least 5"),
        (EAST + "[fleet]\nseparation = 1.0", "Did you mean separation_m?"),
        ("base = { x = 20.0 }", "rover east: "),
        ("base = { lat = 50.0, lon = 8.0 }", "lat and lon need a site with"),
        (EAST + "[[keep_out]]\npolygon = [[19, -1], [21, -1], [20, 2]]", "the base of east"),
    ],
)
def test_a_fault_is_named_with_its_mend(write, more, words):
    with pytest.raises(InputError) as refusal:
        load_rovers(write(SITE + more))
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("rover", "words"), [(None, "Add --rover, and one of: west, east"), ("eats", "mean east?")]
)
def test_a_command_for_one_rover_needs_its_name(write, rover, words):
    with pytest.raises(InputError, match=words):
        load_rover(write(SITE + EAST), rover)


@pytest.mark.parametrize(("x", "fits"), [(2.29, False), (2.31, True)])
def test_docks_must_leave_room_for_the_margins(write, x, fits):
    site = simulated_site(load_rover(write(SITE + f"base = {{ x = {x}, y = 0.0 }}"), "west"))
    if fits:
        assert with_working_margins(site).mission_settings.leeway_m == pytest.approx(0.15)
    else:
        with pytest.raises(InputError, match=r"need 2\.3 m"):
            with_working_margins(site)


def test_a_reload_takes_up_the_rovers_own_keys_and_leaves_the_fleet_for_a_restart(write):
    running = load_rover(write(SITE + EAST), "east")
    path = write(SITE + EAST + "rover = { stop_j = 5.0 }\n[fleet]\nseparation_m = 3.0")
    site = edited_site(running, parts_of(load_site(path, rover=running.source.rover)))
    assert (site.rover.stop_j, site.fleet) == (5, running.fleet)
    assert site.source.needs_restart == ("[fleet] separation_m",)
