"""Writes the plant's state down in the one form that all states like it share. See `workspace`.

Merging like units is exact only while their order decides nothing. It does decide when unlike candidates
stand by or fail back, and when unlike jobs open at one instant. Each round is checked for that, and the
search starts again with those units apart if it happens.
"""

from __future__ import annotations

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.plant import EVENT, OUT, STANDBY
from repairsim.dynamics.space.moves import FRESH
from repairsim.dynamics.space.phases import GENERAL, INSTANT
from repairsim.dynamics.space.tables import number
from repairsim.dynamics.space.workspace import AGED, HEAD, NOW, Clock, Member, Queue, Slot, Workspace


@compiled(inline=True)
def clock_of(work: Workspace, slot: Slot) -> Clock | None:
    clock = slot.clock
    if clock is None and slot.member.unit.job is not None:
        clock = work.jobs[slot.member.unit.job.index].clock
    return clock


@compiled
def gather(work: Workspace, member: Member) -> None:
    """Put in `work.near` the member's slots that can now run or have an age."""
    work.near.clear()
    if member.unit is None:
        for way in member.process.state.exits:
            work.near.append(work.slots[way.timer.index])
    else:
        for index in range(member.first, member.end):
            work.near.append(work.slots[index])


@compiled
def is_fleeting(work: Workspace) -> bool:
    """Whether a clock of length zero runs, so that another round follows at once."""
    for slot in work.instants:
        clock = clock_of(work, slot)
        if slot.timer.runs and clock is not None and clock.mode == INSTANT:
            return True
    return False


@compiled
def identify(work: Workspace) -> int:
    """The number of the present state, given `work.changed`. Adds what it carries to `work.move_key`."""
    fleeting = is_fleeting(work)
    for member in work.changed:
        member.code = _code(work, member, not fleeting, True)
        if not member.alone:
            _check_calls(work, member)
    if work.plain:
        work.key.clear()
        for member in work.members:
            _write(work.key, member.code << 32, 1)
        return number(work.states, work.key)
    _find_runs(work)
    _sort(work.queued)
    _rank(work, fleeting)
    for member in work.runs:
        member.order = member.kin.first << 46 | member.code << 15 | member.rank
    _sort(work.runs)
    work.key.clear()
    for member in work.runs:
        _write(work.key, member.code << 32 | member.rank << 16, member.length)
        _carry(work, member)
    return number(work.states, work.key)


@compiled(inline=True)
def _write(key: list[int], word: int, length: int) -> None:
    last = len(key) - 1
    if last >= 0 and key[last] >> 16 == word >> 16:
        key[last] += length
    else:
        key.append(word | length)


@compiled
def _code(work: Workspace, member: Member, lasting: bool, whole: bool) -> int:
    """If the state is `lasting`, a running general clock has an age. `whole` adds the status and `held`."""
    key, unit, out, stage = work.key, member.unit, False, 0
    key.clear()
    if unit is None:
        key.append(member.process.state.index)
        for _ in range(HEAD - 1):
            key.append(0)
    else:
        out, stage = unit.status == OUT, unit.stage
        key.append(unit.status * whole)
        key.append(member.kin.stages[stage] if out else stage)
        key.append(-1 if unit.job is None else unit.job.index)
        key.append(unit.held & whole)
    gather(work, member)
    for slot in work.near:
        clock, timer = clock_of(work, slot), slot.timer
        if clock is not None and clock.remembers:
            age = 0 if timer.dropped else slot.age + (slot.advanced == work.round)
            if lasting & timer.runs & (clock.mode == GENERAL):
                age = AGED
            dead = (out & (timer.kind == EVENT)) | ((slot.lasts >> (stage if stage < 62 else 62)) & 1 == 0)
            if age != 0 and not dead:
                key.append(timer.index - member.first)
                key.append(age)
    return number(work.codes, key)


@compiled
def _check_calls(work: Workspace, member: Member) -> None:
    """See that those left in standby are like a unit that was called, and under failback, that all are."""
    kin, unit = member.kin, member.unit
    before = work.codes.words[work.codes.starts[member.loaded_code]]
    called = ((before == STANDBY) | (before == OUT)) & (unit.status != STANDBY)
    if unit.status == OUT or not unit.group.has_spares or not (called | kin.failback):
        return
    own = _essence(work, member) * 2 + unit.held
    # One comparison with each of the others is enough; later units of this round meet the first only.
    first_time, kin.seen = kin.seen != work.round, work.round
    for index in range(kin.first, kin.end):
        other = work.members[index]
        if index != member.index and (
            other.unit.status == STANDBY or (kin.failback and other.unit.status != OUT)
        ):
            if _essence(work, other) * 2 + other.unit.held != own:
                work.lopsided = kin.first
            if not first_time:
                break


@compiled
def _essence(work: Workspace, member: Member) -> int:
    """All that tells a unit from its kin, but for its status and whether its job is held."""
    return _code(work, member, False, False) << 15 | (0 if member.unit.job is None else member.unit.opened)


@compiled
def _find_runs(work: Workspace) -> None:
    """Split the members into runs that nothing tells apart, and list those with a place in a queue."""
    work.runs.clear()
    work.queued.clear()
    head = work.members[0]
    for member in work.members:
        unit, order = member.unit, -1
        if unit is not None and unit.job is not None:
            job = work.jobs[unit.job.index]
            queue = job.queue
            if queue is not None:
                if unit.opened == NOW and not member.alone:
                    _check_tie(work, member, queue)
                if queue.displaced or not unit.held:
                    order = queue.index << 15 | unit.opened
                    ageless = work.codes.starts[member.code + 1] - work.codes.starts[member.code] == HEAD
                    # Neighbours in a queue can share a rank only if nothing can happen to tell them apart.
                    member.shares_rank = (
                        (unit.status == OUT) & ageless & (not (unit.held & job.clock.remembers))
                    )
        alike = (member.index > 0) & (member.code == head.code) & (order == head.order)
        # Members that have no kin never move in the sorting, so a run may span them too.
        unsorted = (order < 0) & member.alone & head.alone
        if alike and (unsorted or (member.index > member.kin.first and (order < 0 or member.shares_rank))):
            head.length += 1
        else:
            head = member
            head.length, head.order, head.rank = 1, order, 0
            work.runs.append(head)
            if order >= 0:
                work.queued.append(head)


@compiled
def _check_tie(work: Workspace, member: Member, queue: Queue) -> None:
    """See that a job opened at this instant is like the last one that its kin put in the same queue."""
    other = queue.newest
    if queue.seen == work.round and other is not None and other.kin is member.kin:
        overtaken = work.fleeting & queue.displaced & (other.unit.held != member.unit.held)
        if (
            overtaken
            or other.unit.status != member.unit.status
            or _essence(work, other) != _essence(work, member)
        ):
            work.lopsided = member.kin.first
    queue.newest, queue.seen = member, work.round


@compiled
def _rank(work: Workspace, fleeting: bool) -> None:
    for place in range(len(work.queued)):
        member = work.queued[place]
        member.rank = 1
        if place > 0 and work.queued[place - 1].order >> 15 == member.order >> 15:
            before = work.queued[place - 1]
            alike = member.shares_rank & (before.code == member.code) & (before.kin is member.kin)
            member.rank = before.rank + (not alike)
        if fleeting and member.unit.opened == NOW:
            member.rank = NOW


@compiled(inline=True)
def _carry(work: Workspace, head: Member) -> None:
    """For each memory in a run, note where its age comes from."""
    start, end = work.codes.starts[head.code] + HEAD, work.codes.starts[head.code + 1]
    for index in range(head.index, head.index + head.length * (start < end)):
        for at in range(start, end, 2):
            if work.codes.words[at + 1] == AGED:
                slot = work.slots[work.members[index].first + work.codes.words[at]]
                work.move_key.append(FRESH if slot.timer.dropped or slot.age != AGED else slot.position)


@compiled
def _sort(members: list[Member]) -> None:
    """By `order`, keeping ties as they are. They come nearly sorted, which suits insertion."""
    for end in range(1, len(members)):
        member, place = members[end], end
        while place > 0 and members[place - 1].order > member.order:
            members[place] = members[place - 1]
            place -= 1
        members[place] = member
