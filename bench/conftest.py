"""Prints how many times faster modekit is than each peer, by the median of its rounds."""


def pytest_terminal_summary(terminalreporter, config):
    results = [
        each for each in config._benchmarksession.benchmarks if each.stats and "who" in (each.params or {})
    ]
    own = {each.group: each.stats.median for each in results if each.params["who"] == "modekit"}
    for each in results:
        if each.params["who"] != "modekit" and each.group in own:
            ratio = each.stats.median / own[each.group]
            terminalreporter.write_line(f"{each.group}: {ratio:,.1f} times as fast as {each.params['who']}")
