"""`make test-platforms`: the tests, run on the built wheels under emulators. It needs Linux x86-64.

__main__.py     the command
emulators.py    each platform's emulator and Python
test_wheel.py   that a run is on the platform and the wheel that it names
"""
