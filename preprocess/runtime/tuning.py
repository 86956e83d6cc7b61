"""The one table of options: each number that steers effort, with its unit and its reason.

No value here can make an answer wrong. Read one as `tuning.NAME`, so that a test can replace it.
Sizes that a user can meet are in `limits.py`, and those of lowering in `lowering/budget.py`.

Effort is *counted*, so that runs repeat. Seconds serve only head starts and time limits.
"""

Seconds = float
Work = float  # One revision or value in a step of the search: about a tenth of a microsecond.
Units = int  # Of filtering: a pass over one value's word, about 4 ns.
Count = int
Factor = float

# --- What other work counts as ---

# To say a head start, or CP-SAT's deterministic time, in work.
WORK_PER_SECOND: Work = 10**7
# Lowering, and a host's loading, take about this long for a constraint,
WORK_PER_CONSTRAINT: Work = 100
# and this long for a cell of a table.
WORK_PER_CELL: Work = 10
# Bounds are kept lane by lane, so a step with wide variables takes this much longer.
BOUNDS_SLOWDOWN: Factor = 6
# A solver that learns shows its work in three counters. A branch takes about this long,
WORK_PER_BRANCH: Work = 20
# a conflict with its analysis this long,
WORK_PER_CONFLICT: Work = 200
# and a propagation this long.
WORK_PER_PROPAGATION: Work = 1
# A call from CP-SAT to a callback in Python, and the restart that follows it.
WORK_PER_CALLBACK: Work = 1000
# Filtering counts in finer units (`sliced/work.py`): so many make one.
FILTER_UNITS_PER_WORK: Count = 25
# What Python adds to a round of the search,
ROUND_OVERHEAD: Work = 3000
# to a dive,
DIVE_OVERHEAD: Work = 100
# to lowering any model,
LOWERING_OVERHEAD: Work = 50_000
# and to lowering each term of a condition that is not like the others,
TERM_OVERHEAD: Work = 4000
# and what CP-SAT takes to start and end.
HOST_OVERHEAD: Work = 30_000
# Tracing one link of an explanation's chain, in Python.
LINK_WORK: Work = 400
# CP-SAT's deterministic time leaves out much of its presolve: a second of it takes so many.
HOST_UNDERCOUNT: Factor = 3
# Where not all work can be counted, a clock ends a step that takes this many times too long.
UNCOUNTED_SLACK: Factor = 6

# --- Filtering ---

# Reading and trimming a wide variable, which has two integers in each lane.
UNITS_PER_WIDE_VARIABLE: Units = 80
# Most rows of a table are left at their first cell, or never reached.
CELLS_PER_UNIT: Count = 16
# Below so many rows and cells in a round, a run is over before a thread has started.
BRIEF_READS: Count = 50_000
# A model is lowered again on smaller domains, but not for ever: they can creep.
MOST_BUILDS: Count = 6
# So can bounds: shaving takes turns with singleton tests so often at most,
SHAVING_ROUNDS: Count = 16
# and cuts a range so often in a turn. 13 cuts reach one value of 2^63, unless the bound moves.
BISECTION_ROUNDS: Count = 24

# --- SAC on long ranges, as `presolve` runs it by default ---

# Up to so many values, a whole round costs little more than bisection does.
LONG_RANGE: Count = 128
# A step may take about 0.15 s, which nobody waits for,
FREE_UNITS: Units = 3 * 10**7
# and a few times what it took to state each constraint.
FREE_UNITS_PER_CONSTRAINT: Units = 10**4
# On top of that, for the few rounds to a fixpoint, and for short domains.
FIXPOINT_UNITS: Units = 10**8
# Removals earn more: about 2 s for emptying every domain.
EARNED_UNITS: Units = 4 * 10**8
# A round's cost is estimated from at least so many blocks, since a few cost next to nothing.
FEWEST_SAMPLES: Count = 3
# A round of shaving that removes a smaller share of the long ranges' values is the last.
LEAST_SHAVING_GAIN: Factor = 0.002

# --- The search ---

# A round is this long, so that threads share work and a stop is seen within some milliseconds.
ROUND_WORK: Work = 400_000
# Until so much is done, a second thread costs more than it gives.
ONE_THREAD_WORK: Work = 200_000
# A dive needs so many steps to have a fair chance of a solution, and two more for each level.
DIVE_STEPS: Count = 32
# Each restart has this much more budget than the last.
RESTART_GROWTH: Factor = 1.3
# A restart is put off this often at most: an end that is in sight can recede for ever.
RESTART_EXTENSIONS: Count = 8
# After so many steps for each block of singleton tests, those tests are cheap beside the search.
STEPS_PER_SINGLETON_BLOCK: Count = 16
# Ranking the choices anew costs about as much as a round, so it is done once in so many.
ROUNDS_PER_RANKING: Count = 8
# A solver keeps so many snapshots of the domains. Deeper ones are replayed.
SNAPSHOTS: Count = 64
# A session lowers for each objective and projection, and keeps so many networks.
SESSION_NETWORKS: Count = 4

# --- Dives, and the solutions that a solver keeps ---

# A dive that settles a smaller share of the unproved values is idle,
LEAST_DIVE_GAIN: Factor = 0.02
# and after so many in a row, a search that can back up does better.
IDLE_DIVES: Count = 3
# A dive of up to 20 ms stays on the caller's thread: a stop can wait that long.
BRIEF_UNITS: Units = 5 * 10**6
# Pages of 512 solutions. Older ones seldom fit, and each page adds to the time of a click.
KEPT_PAGES: Count = 8
# A large network gets fewer, so that a page is not many times its own size.
KEPT_BYTES: Count = 2**25
# The checker takes about as long for so many rows as for one.
SPOT_CHECKS: Count = 8
# That is as long as ten clicks, so the dives between two checks grow by this much.
SPOT_CHECK_GROWTH: Count = 32
# All solutions are listed to find a wide variable's holes, if that takes about a second at most.
HOLES_LISTING_WORK: Work = 10**7
# Until it has done this much, a search's estimate of that can be a hundred times too high.
ESTIMATE_WORK: Work = 150_000
# Otherwise each value is asked for, of a variable that shows no more than these,
SPARSE_VALUES: Count = 256
# for so long in all.
HOLES_WORK: Work = 2 * 10**6
# The ends of a sum of more terms are a knapsack problem, which bisection by search is slow at.
LONG_SUM: Count = 16
# What the model solver's relaxation refutes of such an end, it does within this.
TRIM_WORK: Work = 500_000

# --- Counting by components ---

# It counts its effort in reads of about a nanosecond: so many make one unit of work.
READS_PER_WORK: Count = 60
# Failed values are sought for so many reads before the order is chosen, as they blur the structure.
PROBING_READS: Count = 10**6
# Min-fill is cubic where nothing splits. After so many reads, the rest goes by degree.
ORDER_READS: Count = 2 * 10**8
# Its lists of neighbours take 256 MB at most.
MOST_ORDER_EDGES: Count = 2**26
# A longer sum or clause is not taken for a clique, since it has few residues.
LONGEST_CLIQUE: Count = 32
# The cache begins small enough to clear in no time,
FIRST_CACHE_ENTRIES: Count = 2**12
# and grows to this, or to an eighth of the memory limit. Then it evicts.
MOST_CACHE_ENTRIES: Count = 2**26
# A network is sparse if at most this share of its pairs of variables share a constraint.
SPARSE_SHARE: Factor = 0.25
# The graph of such a network has this long alone, which a sparse puzzle loses.
GRAPH_ALONE_WORK: Work = 100_000
# It gets more for each variable of each constraint, as the lanes too are slow on a large network.
GRAPH_WORK_PER_ENTRY: Work = 20
# Large models of clauses are seldom puzzles, and their first solution can take the lanes seconds.
GRAPH_WORK_PER_LITERAL: Work = 100
# The lanes take at least this for a solution. A graph that takes less stays alone,
LEAST_VISIT_WORK: Work = 0.25
# up to this, after which the lanes may still show that there is no solution at all.
GRAPH_LEAD_WORK: Work = 10**8
# Under assumptions, the whole model's graph first gets up to this: it would serve all others.
WHOLE_GRAPH_WORK: Work = 6 * 10**6
# A graph of clauses that takes this long gets exact domains, which CaDiCaL finds far sooner,
GRAPH_RESTART_WORK: Work = 5 * 10**6
# for so much work at most,
GRAPH_FILTER_WORK: Work = 5 * 10**7
# and starts over if they remove this share of the values. Fewer would hardly change its cuts.
GRAPH_RESTART_SHARE: Factor = 0.05
# Samples and frequencies need more than a count, so any graph that is this quick will do.
SMALL_GRAPH_WORK: Work = 200_000
# Lanes that will be done within this are not worth a rival.
GRAPH_WORTH_WORK: Work = 10**7
# If they take less than this for a solution, the graph begins at once, and not after ALONE_WORK.
PLENTIFUL_WORK: Work = 20
# A join lists the solutions while it finds them as cheaply, after this much to find the first.
BARREN_WORK: Work = 100_000
# It counts them if it would be done within this.
COUNTING_JOIN_WORK: Work = 3 * 10**6
# The lanes are as quick on fewer combinations of all values.
LEAST_JOINED: Count = 10**5
# With more variables, its partial solutions outgrow 150 MB, and the first whole one comes late.
MOST_JOINED_VARIABLES: Count = 24
# Whichever counts faster gets this multiple of the other's work.
LEADERS_SHARE: Factor = 16
# Samples are drawn, checked and made Python's in batches of so many numbers, to stay in the cache.
SAMPLED_CELLS: Count = 2**19
# After so many dives in a row that found nothing new, distinct samples come from a listing.
MOST_REPEATED_DIVES: Count = 20
# For exact domains, dives take as long for each value as a pass over so many arcs of a graph,
DIVE_ARCS: Count = 64
# and a pass takes as long as this many to begin.
PASS_ARCS: Count = 30_000
# A pass over the graph looks at the deadline after so many nodes.
NODES_AT_ONCE: Count = 2**17

# --- When another engine joins our search, and when the search leaves ---

# Each thread searches so long alone. Most trees that the lanes can finish are done by then.
ALONE_WORK: Work = 2 * 10**6
# A lucky dive can end any search, so for this long on each spare core no estimate is heeded.
LUCKY_WORK: Work = 12 * 10**6
# The estimate of the work left is often wrong by this much, and seldom by more.
OVERRUN: Factor = 3
# An estimate past this is hopeless whatever its error: a proof of optimality leaves early.
HOPELESS_WORK: Work = 10**13
# An objective with more terms is bounded far better by a relaxation, which we lack.
MOST_OBJECTIVE_TERMS: Count = 200
# A SAT solver has no estimate. Beside a host, it gets this much.
CLAUSE_WORK: Work = 4 * 10**7
# Its first run under a budget. Each later one is twice as long, since it restarts its schedule.
FIRST_CONFLICTS: Count = 4000

# --- Handing a listing over ---

# CP-SAT lists solutions at about this cost, once they are hard to find.
HOST_WORK_PER_SOLUTION: Work = 20_000
# CaDiCaL does at about this,
CLAUSE_WORK_PER_SOLUTION: Work = 2 * 10**6
# and a search of its own for each solution, as in `solver/boxes.py`, at about this.
BOX_WORK_PER_SOLUTION: Work = 200_000
# A slow listing goes on all the same if less than this multiple of its work so far is left.
LISTING_SLACK: Factor = 50
# A listing can be handed over while its solutions, in cells, fit in 130 MB at most.
REMEMBERED_CELLS: Count = 2**24

# --- The host's head start ---

# A model with fewer assignments than this is the host's, with no thread to look after it.
TRIVIAL_ASSIGNMENTS: Count = 2**12
# CP-SAT has this long to itself. Most solves end by then, and never load our search.
HEAD_START: Seconds = 0.04
# Where work is counted, it can be made to wait for us. Our imports take about this long.
COUNTED_HEAD_START: Seconds = 0.2
# Where it must find the optimum itself, and we can save only its proof.
PROOF_HEAD_START: Seconds = 0.5
# Where the objective is hard to bound, and we are unlikely to help.
LATE_HEAD_START: Seconds = 2.0
# A host that is done by then is not even asked for the model's traits, nor its limit corrected.
FIRST_LOOK: Seconds = 0.005
# CP-SAT is stopped once it has had this multiple of the time that our work should have taken it.
# If its counters then show less, it is run again with the square of that, and so on.
HOST_SLOWNESS: Factor = 2
# Our thread gets a core of its own if, among the host's workers, it would get less of one.
CROWDED_SHARE: Factor = 0.8

# --- Models of tables, where we go first ---

# A host is slow even to load tables of so many cells in all,
LARGE_CELLS: Count = 100_000
# unless they have fewer than this on average. Tiny tables suit it.
CELLS_PER_TABLE: Count = 50
# Tables must outweigh the other constraints, each counted as so many cells.
CELLS_PER_CONSTRAINT: Count = 4
# With more cells than this for each other constraint, CP-SAT's presolve of clauses is a loss.
CELLS_PER_PRESOLVED_CONSTRAINT: Count = 100
# We search this long before the host starts, and twice its loading time besides.
LEAD_WORK: Work = 6 * 10**6
# Past this product of values and cells, singleton tests take longer than the search that follows.
MOST_SINGLETON_CELLS: Count = 10**10
# The reference promises that filtering before a named back end ends by then.
FILTER_LIMIT: Seconds = 5.0
# Work that only prepares for a solver may take this share of the caller's time limit.
PREPARATION_SHARE: Factor = 0.3

# --- python-constraint: what its work and ours count as ---

# A call of a constraint, by the host or for a table.
WORK_PER_CALL: Work = 2
# The host's forward check of one variable, on a domain that is mostly pruned, costs so many calls.
CALLS_PER_LOOKAHEAD: Count = 4
# That is far too few for a domain of more values than this, so there its size is counted.
SHORT_LOOKAHEAD: Count = 32
# The host's copy of a solution.
WORK_PER_COPY: Work = 10
# We sort a value, or check it and put it into a dictionary.
WORK_PER_VALUE: Work = 0.4
# To read and lower a constraint,
WORK_PER_READING: Work = 500
# and more for a string, or a rule on several variables.
WORK_PER_FORMULA: Work = 3000
# To evaluate a condition on one combination in NumPy,
WORK_PER_GRID_CELL: Work = 0.1
# and this many times as much if it reads over two variables, and so becomes rows or terms.
ROWS_SLOWDOWN: Factor = 16
# An operation of a join on one number,
WORK_PER_OPERATION: Work = 0.015
# and the call of NumPy that does it for many.
NUMPY_OVERHEAD: Work = 30
# To import NumPy and our modules, and load the kernels.
STARTUP_WORK: Work = 10**6

# --- python-constraint: taking turns with it ---

# The host works so much alone. Until then it is likely to finish sooner than we can start.
HOST_ALONE_WORK: Work = 700_000
# We may cost it 0.5 s. Counts can be off by half, so we take half of that,
FREE_WORK: Work = 2_500_000
# and likewise half of the fifth of its time that we may add.
HOSTS_SHARE: Factor = 0.1
# Our solutions must be cheaper than the host's by this much, since both costs are rough.
LISTING_MARGIN: Factor = 1.4
# An iterator's, by this much more: the host keeps no list, and is overcounted where it lists fast.
ITERATOR_MARGIN: Factor = 3
# The host's estimate of its whole tree is believed up to this multiple of its work so far.
MOST_EXTRAPOLATION: Factor = 40
# The host pauses for us after this much, since a constraint may be slow and a deadline near,
FIRST_PAUSE_WORK: Work = 2**11
# and later after this share of its work so far, so that pauses cost next to nothing,
PAUSE_SHARE: Factor = 1 / 16
# but after this much at the latest.
LONGEST_UNPAUSED_WORK: Work = 2**16
# A join that would take longer in all gives way to propagation,
JOIN_WORK: Work = 10**7
# once it has had this much to show its pace,
JOIN_TRIAL_WORK: Work = 300_000
# beside this for each solution, which the search would not list for less.
JOIN_WORK_PER_SOLUTION: Work = 100
# CaDiCaL gets this multiple of the work of a search that finds next to nothing and sees no end.
CLAUSES_SHARE: Factor = 4
# The host begins again on filtered domains only if they keep no more than this share of values.
RESTART_SHRINKAGE: Factor = 0.9
# An iterator can change hands while so many dictionaries, about 50 MB, are all that it has given.
REMEMBERED_SOLUTIONS: Count = 100_000
# Rejecting so many solutions, after a constraint has changed, costs as much as reading it again.
MOST_REJECTED: Count = 10_000
# Its preprocessing is quadratic in the size of a domain, so wider ones get our constraints.
WIDEST_FOR_HOST: Count = 4096

# --- python-constraint: tables and dictionaries ---

# Up to so many combinations, calling a function is about as quick as reading its arithmetic.
CALLED_CELLS: Count = 2**12
# NumPy evaluates so many combinations in the time of one call.
CELLS_PER_CALL: Count = 10
# It takes so many combinations, or nodes of a join, at once: they stay in the cache.
CELLS_AT_ONCE: Count = 2**16
# So do this many dictionaries while they are filled.
SOLUTIONS_AT_ONCE: Count = 512
# A function with no table is called on our solutions if the variables that it does not read have
# at most so many combinations. The host would call it about as often.
MOST_COMPLETIONS: Count = 16
# A function is called for about this long between two looks at the deadline,
BATCH_TIME: Seconds = 0.005
# and at most so often, since it may be slow only on some values.
LARGEST_BATCH: Count = 2048
# No count can see that a function is slow. It is, if a call takes ten times what it counts as,
SLOW_CALL: Seconds = 2e-6
# in more batches in a row than a busy machine would cause.
MOST_HICCUPS: Count = 8

# --- Explanations ---

# A unit of an explanation's effort is this, or what the whole model took to refute.
UNIT_WORK: Work = 10**7
# Local search may visit each term of a part so often. It mends most that are feasible far sooner.
WALK_VISITS: Count = 100
# A trial's walk is not watched, so it ends after about 30 ms,
BRIEF_WALK_VISITS: Count = 3_000_000
# as so many visits make one unit of work.
VISITS_PER_WORK: Count = 10
# Our search gets this for one trial: enough for some dives, or a refutation near the root.
BRIEF_TRIAL_WORK: Work = 400_000
# One worker of the host gets this. What it cannot do by then, its other workers mostly can.
LIGHT_TRIAL_WORK: Work = 2_500_000
# Once the parts' size has changed by this factor, it pays to lower, and to rank the engines, anew.
PART_CHANGE: Factor = 3
# A repair that is over twice its lower bound gets this many times less than a trial for a proof.
DISTANT_PROOF_DISCOUNT: Factor = 8
# A clash is chosen for its chain of steps only if that is short enough to be read.
READABLE_LINKS: Count = 1000
# So many solutions of earlier trials are kept. Older ones seldom fit.
WITNESSES: Count = 256

# --- Checks ---

# The reference promises this default time limit.
CHECK_LIMIT: Seconds = 10
# Up to so many values are choices, and the loss of any is traced to its cause. More are a range.
FEW_VALUES: Count = 64
# A range is called loose if it is this many times as wide as its solutions need.
LOOSE_RANGE: Factor = 10
# If none of so many variables takes an end of their range, it is likely off by one.
LEAST_FAMILY: Count = 4
# So many causes are traced. More would not fit a screen.
MOST_CAUSES: Count = 12
# Narrowing a cause from rules to constraints gets this, and so does finding what else it kills.
CAUSE_WORK: Work = 2_500_000
# Most constraints are broken alone within so many moves from a solution.
FIRST_WALK_MOVES: Count = 64
# The rest get walks that are this much longer each time,
WALK_GROWTH: Count = 8
# up to a length that costs about as much as a search.
MOST_WALK_MOVES: Count = 4096
# After each so many failures in a row, those skip one more aim between two tries.
FAILURES_PER_SKIP: Count = 2
# A term of so long a sum may be its total,
TOTAL_TERMS: Count = 8
# which walks set to each of its values, if it has no more than these.
MOST_TOTAL_VALUES: Count = 1024
# If walks leave a larger share of the constraints open, the lanes try those too.
UNWALKED_SHARE: Factor = 0.2
# A walk takes a global constraint as pairs up to so many items. They are made in Python.
MOST_PAIRED_ITEMS: Count = 24
# The host is asked again about the values that walks have missed if it has shown this share.
LEAST_HOST_GAIN: Factor = 0.1
