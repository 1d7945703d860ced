from controller.journal.node_history import MOST_POINTS, RECENT, History

DAY_S = 86400


def test_a_month_keeps_its_span_its_lowest_and_its_latest_in_few_points():
    history = History()
    readings = [(s, 0.9 - 0.6 * (s % (3 * DAY_S)) / (3 * DAY_S)) for s in range(0, 70 * DAY_S, 300)]
    for at_s, share in readings:
        history.add("n", at_s, 0.02 if at_s == 50 * DAY_S else share)
        assert at_s % DAY_S or len(history.of("n")) <= MOST_POINTS
    points = history.of("n")
    times_s = [at_s for at_s, _ in points]
    assert times_s == sorted(times_s)
    assert 30 * DAY_S <= times_s[-1] - times_s[0] <= 32 * DAY_S
    assert times_s[-RECENT:] == [at_s for at_s, _ in readings[-RECENT:]]
    assert (50 * DAY_S, 2.0) in points
    assert [at_s / DAY_S for at_s, percent in points if percent == 90] == [*range(39, 70, 3)]


def test_a_reading_from_before_the_clock_began_keeps_its_time_and_counts_once():
    history = History()
    history.add("n", -90.0, 0.255)
    history.add("n", -90.0, 0.255)
    assert history.of("n") == [(-90, 25.5)]
