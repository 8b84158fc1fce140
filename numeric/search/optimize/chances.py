"""The optimizer's probabilities, a line for each function that draws; fair coins have no name.

They were tuned on tests/benchmarks/search/optimize.py. A name ending in STOP is the parameter of a
geometric law, and a tuple holds the cumulative chances of several cases.
"""

# population: the kind of the next episode
START, START_BENEATH, GROW, GROW_SUREST, JUMP_NOT_CLIMB = 0.3, 0.08, 0.22, 0.25, 0.65

# episodes
CYCLIC_EPISODE, CYCLIC_EPISODE_FROM_GROUP = 0.35, 0.15
JUMP_BENEATH, DAMP_BACKGROUND, CROSSOVER, START_TRIES_STOP = 0.25, 0.6, 0.3, 0.4

# views: the powers 0, −½ and ½; the rest goes to the logarithm of the correlations
VIEWS = (0.55, 0.7, 0.8)

# starts
MANY_ORBITS, REFINE_CLUSTERS = 0.3, 0.8
FEATURES = (0.4, 0.6, 0.85)  # rows, invariants, communities of squares; the rest, those of entries
MOVE_TO_BEST_CLASS, WARD_LINKAGE, REFINE_ORBITS, CYCLE_RANK_STOP = 0.7, 0.6, 0.6, 0.4

# matching
MEAN_FIELD, WEAK_PATTERN, EXTRA_PENALTY = 0.85, 0.4, 0.6

# moves_on_cycles
LEFTOVER_POINTS, SHORTER_CYCLES, GREEDY_CYCLE = 0.2, 0.25, 0.6
REBUILD_EQUAL_CYCLES, ORBIT_COUNT_STOP = 0.15, 0.55
REGROUP_SOME, REGROUP_BY_WAVES, REGROUP_BY_ARRANGING, REGROUP_HOT = 0.6, 0.6, 0.3, 0.4
INTERLEAVE_ALL, STRANDS_STOP = 0.3, 0.6
TRANSFER_BY_MISFIT, TRANSFER_TO_OLD_CYCLE, TRANSFER_STOP, TRANSFER_RELABELS_TWO = 0.4, 0.85, 0.65, 0.8
SPLIT_WITHOUT_RELABELING, FOLLOW_SOME = 0.3, 0.7
RELATED = (0.3, 0.45, 0.6)  # a cluster, the small orbits, those of one size; the rest, random orbits
RELATED_CLUSTERS_STOP = 0.4

# moves_on_groups
ON_PAIRS, PRIMITIVE_IF_FEW, PRIMITIVE, WREATH = 0.4, 0.6, 0.15, 0.3
SEVERAL_COPIES, RANDOM_SUBGROUP = 0.2, 0.15
CLUSTERS_BY_SUMS, REPAIR_WARM, REANNEAL_SOME, REANNEAL_ONE_ORBIT = 0.4, 0.7, 0.7, 0.25
ADD_INVOLUTION = 0.25
MATCH_IN_CONTEXT, EXCHANGE_WHOLE_ORBIT, MOVE_TO_TWIN, MOVE_COLD = 0.4, 0.3, 0.75, 0.7
KEEP_TWO_ELEMENTS, EXTEND_CYCLIC_SUBGROUP, EXTEND_BY_POWER, EXTEND_WITH_TWIST = 0.2, 0.2, 0.4, 0.6
SUBGROUP = (0.25, 0.4)  # drop a generator, fix some orbits; the rest, random elements
SUBGROUP_HOT, INTERSECT_CLUSTERS, ACT_WITHIN_CLASSES = 0.4, 0.6, 0.8
NEW_ACTION = (0.3, 0.5)  # a random group, exchangeable classes; the rest, cycles
