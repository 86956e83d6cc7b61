"""The chance of a mine in each hidden cell: the share of all layouts that have one there."""

from itertools import product

import cpshave

MINES = 40
BOARD = """
001.101.......10
0011101.......21
0000001..21212..
0000002.3100012.
0000002.2011102.
1121101.211.101.
....101.....1011
12.2102.....1000
02.2002.....1000
02.2012.....1000
12.101......2110
...223........10
..............21
................
................
..1.............
""".split()  # noqa: SIM905

cells = list(product(range(len(BOARD)), range(len(BOARD[0]))))
hidden = [(row, column) for row, column in cells if BOARD[row][column] == "."]
network = cpshave.Network()
for cell in hidden:
    network.add_variable(cell, [0, 1])
for row, column in cells:
    if (clue := BOARD[row][column]) != ".":
        around = [(r, c) for r, c in hidden if max(abs(r - row), abs(c - column)) == 1]
        network.add_linear(dict.fromkeys(around, 1), low=int(clue), high=int(clue))
network.add_linear(dict.fromkeys(hidden, 1), low=MINES, high=MINES)

frequencies = cpshave.frequencies(network)
layouts = sum(frequencies[hidden[0]].values())
chance = {cell: frequencies[cell].get(1, 0) / layouts for cell in hidden}
print(f"{layouts:,} layouts fit the clues")
for row, line in enumerate(BOARD):
    shown = (f"{chance[row, at]:.0%}" if c == "." else f"[{c}]" for at, c in enumerate(line))
    print(*(text.rjust(4) for text in shown))
print("safe:", *(cell for cell in hidden if not chance[cell]))
