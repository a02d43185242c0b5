"""The memory that a compiled Taylor step shares with its driver: a column for each lane."""

# The clock, the unit of time for the next series, and the time at which to stop.
TIME, STEP, UNTIL = range(3)
# Steps until the driver is called; 1 in a lane that is in use; why the driver was called.
COUNTDOWN, ACTIVE, STATUS = range(3, 6)
# The last step: when it began, the unit of time of its series, and its length in that unit.
BEFORE, SPAN, SHARE = range(6, 9)
# The first coordinate.
STATE = 9
# The values of STATUS.
QUIET, DUE, NEAR_KINK = range(3)

# How a trajectory left its lane: at its end time, at an equilibrium, on a cycle; or with a
# population too rare, a system too stiff, a step that failed, its steps used up, or many returns
# that do not repeat.
RUNNING, ARRIVED, RESTING, CYCLING, SUNK, STIFF, LOST, SPENT, WANDERING = range(9)
# What is asked: the state at a time, by short cuts or by steps alone; the extremes and means up to
# that time; the fate, patiently or until the trajectory seems to wander or crawl.
FINISH, ADVANCE, MEASURE, FATE, QUICK_FATE = range(5)
# The rows of a summary.
LOWEST, MEAN, HIGHEST = range(3)
