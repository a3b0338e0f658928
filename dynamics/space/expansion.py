"""The compiled loop of the search: load a state, try each of its moves on the rules, and undo it.

It plans the moves itself where one clock acts at a time. Where several act together it asks Python, whose
whole numbers do not overflow when they count the ways (see `planning`).
"""

from __future__ import annotations

from repairsim.dynamics.compiling import compiled, entry
from repairsim.dynamics.plant import PROCESS, Plant
from repairsim.dynamics.records import Integers
from repairsim.dynamics.rules import put_process, put_unit, settle, step
from repairsim.dynamics.space.encoding import clock_of, gather, identify, is_fleeting
from repairsim.dynamics.space.phases import ADVANCE, FIRE, GENERAL, NEVER
from repairsim.dynamics.space.tables import number
from repairsim.dynamics.space.workspace import (
    AGED,
    BROKEN,
    CROWDED,
    DONE,
    FIRED,
    HEAD,
    LOPSIDED,
    MAX_MEMORIES,
    NEEDS_PLAN,
    NEEDS_ROOM,
    NOW,
    PAUSED,
    RUNNER,
    TICKED,
    TOO_MANY,
    Member,
    Workspace,
)

PATIENCE = 50_000_000
"""Visits to members after which the loop returns, so that Ctrl-C is heard."""


@entry("the exact solver")
def expand(work: Workspace, plant: Plant) -> int:
    """Expand states until all are done or Python is needed. A state that is left half done is begun again."""
    plant.instant = NOW
    if work.states.size == 0:
        for member in work.members:
            _mark(work, member)
        identify(work)
    last_round = work.round + PATIENCE // len(work.members)
    while work.state < work.states.size:
        if work.round > last_round:
            return PAUSED
        if work.state + 2 > len(work.offsets) or _is_full(work):
            return NEEDS_ROOM
        if work.states.size > work.max_states and not work.surveying:
            return TOO_MANY
        _load(work)
        _put_back(work, plant)
        together = _survey(work, plant)
        if work.memories > MAX_MEMORIES:
            return CROWDED
        work.offsets[work.state + 1] = work.offsets[work.state]
        if not work.surveying:
            if together and work.planned != work.state:
                return NEEDS_PLAN
            end = work.plan_end if together else _plan_singly(work)
            signal = _try_moves(work, plant, work.plan if together else work.own_plan, end)
            if signal != DONE:
                return signal
        work.state += 1
    return DONE


@compiled
def _try_moves(work: Workspace, plant: Plant, plan: Integers, end: int) -> int:
    """Add a transition from the loaded state for each move in the plan, and for each of its branches."""
    place = end * 0  # a literal 0 would make numba compile `_make_due` twice
    while place < end:
        following = _make_due(work, plant, plan, place)
        step(plant)
        if plant.broken > 0:
            return BROKEN
        if _note_round(work, plant):
            place = following
        target, count = identify(work), work.offsets[work.state + 1]
        if work.lopsided >= 0:
            return LOPSIDED
        work.cramped = count == len(work.transitions)
        if work.cramped or _is_full(work):
            for slot in work.slots:
                slot.pick = 0
            return NEEDS_ROOM
        work.transitions[count] = number(work.moves, work.move_key) << 32 | target
        work.offsets[work.state + 1] += 1
        _put_back(work, plant)
    return DONE


@compiled
def _is_full(work: Workspace) -> bool:
    return work.states.full | work.codes.full | work.moves.full | work.memory_sets.full | work.readings.full


@compiled(inline=True)
def _mark(work: Workspace, member: Member) -> None:
    if not member.changed:
        member.changed = True
        work.changed.append(member)


@compiled
def _put_back(work: Workspace, plant: Plant) -> None:
    """Put each marked member in the plant as the loaded state has it."""
    words = work.codes.words
    # Crews let go first, since they have no room for more jobs than their size. (Passing a literal False
    # would make numba compile `put_unit` twice.)
    for member in work.changed:
        unit, at = member.unit, work.codes.starts[member.loaded_code]
        if unit is not None and unit.held and (words[at + 3] == 0 or words[at + 2] != unit.job.index):
            put_unit(plant, unit, unit.status, unit.stage, words[at + 2], not unit.held, unit.opened)
    for member in work.changed:
        member.changed, member.code = False, member.loaded_code
        unit, at = member.unit, work.codes.starts[member.code]
        if unit is None:
            put_process(plant, member.process, words[at])
        else:
            put_unit(
                plant, unit, words[at], words[at + 1], words[at + 2], words[at + 3] == 1, member.loaded_rank
            )
    work.changed.clear()
    settle(plant)


@compiled
def _load(work: Workspace) -> None:
    """Give each member and slot its part of the state, and mark the members that must be put in the plant."""
    for slot in work.aged:
        slot.age = 0
    work.aged.clear()
    index = work.memories = 0
    for at in range(work.states.starts[work.state], work.states.starts[work.state + 1]):
        word = work.states.words[at]
        code, rank = word >> 32, (word >> 16) & 0xFFFF
        for _ in range(word & 0xFFFF):
            member = work.members[index]
            index += 1
            if member.loaded_code != code or member.loaded_rank != rank:
                member.loaded_code, member.loaded_rank = code, rank
                _mark(work, member)
            for pair in range(work.codes.starts[code] + HEAD, work.codes.starts[code + 1], 2):
                slot = work.slots[member.first + work.codes.words[pair]]
                slot.age, slot.position = work.codes.words[pair + 1], work.memories
                work.memories += slot.age == AGED
                work.aged.append(slot)


@compiled
def _survey(work: Workspace, plant: Plant) -> bool:
    """Label the loaded state and list its running clocks. Whether several of them can act together."""
    work.fleeting = is_fleeting(work)
    work.key.clear()
    for slot in work.aged:
        clock = clock_of(work, slot)
        if slot.age == AGED and clock is not None:
            work.key.append(clock.index)
            work.key.append(-1 if slot.member.unit is None else slot.member.index)
            work.key.append(slot.timer.runs)
    memory_set = number(work.memory_sets, work.key)
    work.key.clear()
    work.key.append(work.fleeting)
    work.key.append(plant.up)
    for node in plant.watched:
        work.key.append(int(node.value))
    work.labels[work.state] = memory_set << 32 | number(work.readings, work.key)
    return (_list_runners(work) > 1) | work.fleeting | work.discrete


@compiled
def _list_runners(work: Workspace) -> int:
    """Fill `work.runners`, with one entry for like units. How many general clocks with atoms run."""
    runners, end, atomic = work.runners, 0, 0
    head, start, anonymous = work.members[0], 0, False
    for member in work.members:
        alike = (member.loaded_code == head.loaded_code) & (member.loaded_rank == head.loaded_rank)
        if alike & anonymous & (member.index > member.kin.first):
            for at in range(start, end, RUNNER):
                runners[at + 3] += 1
            continue
        head, start, anonymous = member, end, True
        gather(work, member)
        for slot in work.near:
            clock = clock_of(work, slot)
            anonymous &= slot.age != AGED  # a unit with an age of its own is not like any other
            if slot.timer.runs and clock is not None and clock.mode != NEVER:
                runners[end], runners[end + 1] = slot.timer.index, clock.index
                runners[end + 2] = slot.position if slot.age == AGED else slot.age
                runners[end + 3], runners[end + 4] = 1, member.end - member.first
                atomic += clock.has_atoms
                end += RUNNER
    work.runner_end = end
    return atomic


@compiled
def _plan_singly(work: Workspace) -> int:
    """Plan a move for each thing that each running clock can do. The length of the plan."""
    plan, runners, end = work.own_plan, work.runners, 0
    for at in range(0, work.runner_end, RUNNER):
        clock = work.clocks[runners[at + 1]]
        general = clock.mode == GENERAL
        options = FIRE if general else clock.options[runners[at + 2]]
        for action in range(FIRE, ADVANCE + 1):
            if options & action:
                plan[end] = FIRED if general else TICKED
                plan[end + 1], plan[end + 2] = clock.index, runners[at + 2]
                plan[end + 3] = runners[at + 3] * 4 + action
                plan[end + 4], plan[end + 5], plan[end + 6] = 1, runners[at], 0
                plan[end + 7], plan[end + 8] = 1, action
                end += 9
    return end


@compiled
def _make_due(work: Workspace, plant: Plant, plan: Integers, place: int) -> int:
    """Begin the move at this place in the plan. The place of the next one."""
    work.round += 1
    work.move_key.clear()
    for at in range(place, place + 4):
        work.move_key.append(plan[at])
    end: int = place + 5 + 4 * plan[place + 4]
    for at in range(place + 5, end, 4):
        for copy in range(plan[at + 2]):
            slot = work.slots[plan[at] + copy * plan[at + 1]]
            timer = slot.timer
            if plan[at + 3] == ADVANCE:
                slot.advanced = work.round
                _mark(work, slot.member)
            else:
                plant.due.append(timer)
                if timer.kind == PROCESS:
                    slot.fork = slot.member.forks[timer.transition.index]
                    timer.branch = slot.fork.choices[slot.pick]
    return end


@compiled
def _note_round(work: Workspace, plant: Plant) -> bool:
    """Mark what changed, and add the branches and counts to the move. Whether all its branches are done."""
    key, finished = work.move_key, True
    for process in plant.moved:
        slot = work.slots[process.winner.index]
        _mark(work, slot.member)
        if slot.fork.branches:
            key.append(slot.fork.index)
            key.append(slot.fork.choices[slot.pick])
            if finished:  # the picks of the processes that moved turn like the wheels of a counter
                slot.pick = (slot.pick + 1) % len(slot.fork.choices)
                finished = slot.pick == 0
    key.append(-1)
    for index in range(len(plant.counters)):
        if plant.counters[index].value > 0:
            key.append(index)
            key.append(plant.counters[index].value)
            plant.counters[index].value = 0
    key.append(-1)
    for unit in plant.touched:
        _mark(work, work.members[unit.index])
    for timer in plant.changed:
        slot = work.slots[timer.index]
        if slot.clock is None or slot.clock.remembers:
            _mark(work, slot.member)
    if work.fleeting:
        for member in work.members:
            _mark(work, member)
    return finished
