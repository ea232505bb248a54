import signal
from collections import defaultdict


def pytest_addoption(parser):
    parser.addoption("--cases", type=int, help="run at most this many cases of each test")


def pytest_configure(config):
    # A job that a shell starts in the background ignores Ctrl-C, which some tests send.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(config, items):
    if most := config.getoption("cases"):
        cases = defaultdict(list)
        for item in items:
            cases[item.path, item.name.partition("[")[0]].append(item)
        items[:] = [item for own in cases.values() for item in own[:: -(-len(own) // most)]]
