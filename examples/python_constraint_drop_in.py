"""A GPU kernel's tuning space, listed by `Problem(Solver())` in place of `Problem()`."""

from constraint import Problem

from cpshave.adapters.python_constraint import Solver

problem = Problem(solver := Solver())
problem.addVariables(["block_x", "block_y"], range(1, 257))
problem.addVariables(["tile_x", "tile_y"], range(1, 33))
problem.addVariables(["vector", "unroll"], [1, 2, 4, 8])
problem.addVariable("layout", ["rows", "columns"])
problem.addConstraint(lambda x, y: x * y <= 1024 and x * y % 32 == 0, ["block_x", "block_y"])
problem.addConstraint(lambda tile, vector: tile % vector == 0, ["tile_x", "vector"])
problem.addConstraint(lambda tile, unroll: tile % unroll == 0, ["tile_y", "unroll"])
problem.addConstraint(  # The tile must fit shared memory.
    lambda x, y, wide, high: (x * wide + 2) * (y * high + 2) * 4 <= 49152,
    ["block_x", "block_y", "tile_x", "tile_y"],
)

print(f"{len(problem.getSolutions()):,} configurations")
print(solver.decision)
