"""The chance of a mine in each hidden cell: the share of all layouts that have one there."""

from itertools import product

import cpshave

MINES = 24
BOARD = """
0001........
0002........
1112........
....2.......
.21112......
.10001......
.21112.3....
............
............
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
