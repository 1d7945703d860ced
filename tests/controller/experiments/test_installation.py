from controller.experiments import installation


def test_an_edited_plugin_differs_though_its_version_is_the_same(packages):
    def in_a_new_process(source):
        packages.add_planner(source)
        installation._digest.cache_clear()
        return installation.installation((), ("mine",))

    first, same, edited = map(in_a_new_process, ["plan = 1", "plan = 1", "plan = 2"])
    assert installation.differences(same, first) == []
    [told] = installation.differences(edited, first)
    assert told.startswith("the plug-in 'mine': acme 2.5 with source ")
