"""What the command uses: a search, a sample or a replay of one job, and the outcomes found."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from random import Random
from typing import Any, NamedTuple

from tckd.explore.actors.isolation import Features
from tckd.explore.actors.sandbox import FeatureError, Sandbox
from tckd.explore.meetings import BoundError, UnexplorableError
from tckd.explore.model import ERRORS, OUTPUT, Model, State
from tckd.explore.numbering import Table
from tckd.explore.replay import replay
from tckd.explore.sampling import random_run
from tckd.explore.schedule import Move, Schedule, ScheduleError, decode, encode
from tckd.explore.search import Search
from tckd.explore.shorten import finish, follow, shorten
from tckd.explore.subject import Poll, Printer, Subject
from tckd.k.errors import KError
from tckd.limits import Limits
from tckd.scheduler.job.job import Modes
from tckd.scheduler.job.submission import Submission
from tckd.scheduler.world.events import Event

__all__ = [
    "BoundError",
    "Explorer",
    "KError",
    "Options",
    "Outcome",
    "ScheduleError",
    "StatesError",
    "UnexplorableError",
]

# A sample needs no memory of earlier runs, so it forgets them when its model has this many entries.
_LARGEST_SAMPLED_MODEL = 100_000


class StatesError(BoundError):
    """There are more states than `Options.most_states`."""


class Options(NamedTuple):
    printed: Printer
    input: str = ""
    seed: int = 0
    # What the word `args` gives, packed.
    args: bytes | None = None
    # Go on past failures.
    finds_all: bool = False
    # If false, runs that differ only in their output are one outcome.
    keeps_output: bool = True
    most_states: int = 1 << 30


class Outcome(NamedTuple):
    output: str
    # "done" or "failed".
    state: str
    errors: list[dict[str, Any]]
    schedule: str


class Explorer:
    """Call `search` or `sample` once, and then `outcomes`.

    `poll` is called many times a second, with the bytes that are about to be taken, and may raise
    a `BoundError` to end the work. Each method may raise a `KError`, if a daemon would refuse the
    job, or an `UnexplorableError`.
    """

    def __init__(
        self,
        scripts: Sequence[tuple[str, str]],
        files: Mapping[str, str],
        library: Mapping[str, str],
        options: Options,
        poll: Poll,
    ) -> None:
        modes = Modes(trace_stacks=True)
        submission = Submission(
            list(scripts), dict(files), Limits(), modes, options.seed, options.args
        )
        self._subject = Subject(submission, dict(library), options.input, poll, options.printed)
        self._checksum = self._subject.checksum()
        self._options = options
        # Without `poll`, for replaying what has been found even after a bound was reached.
        self._unbounded = Subject(
            submission, self._subject.library, options.input, lambda size: None, options.printed
        )
        self._features = Features(shares_names=False, mixes_chance=False)
        self._search: Search | None = None
        # Outcomes, by their numbers in `_keys`. A search keeps most of its own as states instead.
        self._keys = Table()
        self._outcomes: dict[int, Outcome] = {}
        self._sampled_states = 0
        self.runs = 0
        self.is_complete = False
        # Why the work ended early, unless that was for a failure.
        self.bound: BoundError | None = None
        # The first failure, by a schedule that is easy to read.
        self.failure: Outcome | None = None

    def count_states(self) -> int:
        """The distinct states of a search, or all those that a sample has gone through."""
        return self._sampled_states if self._search is None else self._search.states.count

    def count_outcomes(self) -> int:
        return self._keys.count

    def growth(self) -> int:
        """The bytes that the search may take all at once, when its tables next grow."""
        search = self._search
        return 0 if search is None else search.states.growth() + search.model.sandbox.growth()

    def search(self) -> None:
        self._attempt(self._search_once)
        search = self._search
        if search is None:
            return
        model = search.model
        # An error counts even in a run that never ends, or whose end the search did not reach.
        reported = search.first_errors_of_outcomes if self._options.finds_all else set()
        for error, index in search.failures.items():
            if self.failure is not None and (error in reported or not self._options.finds_all):
                continue
            moves, state = self._explain(model, search.path(index), search.states.get(index))
            outcome = self._outcome(model, moves, state)
            self.failure = self.failure or outcome
            if error not in reported or not model.movers(state):
                ended = _ended(model, state)
                self._outcomes[self._keys.number([ended[OUTPUT], ended[ERRORS]])] = outcome

    def sample(self, runs: int) -> None:
        self._attempt(lambda: self._sample_once(runs))

    def outcomes(self) -> Iterator[Outcome]:
        search = self._search
        for number in range(self._keys.count):
            if number in self._outcomes:
                yield self._outcomes[number]
            elif search is not None:
                index = search.endings[number]
                state = search.states.get(index)
                outcome = self._outcome(search.model, search.path(index), state, is_over=True)
                # A failure that stopped the search is given once, by its shorter schedule.
                if self._options.finds_all or not outcome.errors:
                    yield outcome

    def replay(self, schedule: str, traced: bool = False) -> list[Event]:
        """The events of one run. Raises a `ScheduleError` if the schedule is not this job's."""
        is_own = self.failure is not None and schedule == self.failure.schedule
        subject = self._unbounded if is_own else self._subject
        return replay(subject, decode(schedule, len(subject.submission.scripts)), traced)

    def _attempt(self, work: Callable[[], None]) -> None:
        try:
            work()
        except FeatureError as error:
            self._features = error.features
        except BoundError as bound:
            self.bound = bound.with_traceback(None)
            return
        else:
            return
        self._search, self._keys, self._outcomes, self.failure = None, Table(), {}, None
        self._attempt(work)

    def _new_model(self) -> Model:
        return Model(Sandbox(self._subject, self._features, self._options.keeps_output))

    def _search_once(self) -> None:
        options = self._options
        search = self._search = Search(self._new_model(), options.most_states, self._subject.poll)
        self._keys = search.outcomes
        self.is_complete = search.run(not options.finds_all)
        if search.states.count > options.most_states:
            raise StatesError

    def _sample_once(self, runs: int) -> None:
        options, poll = self._options, self._subject.poll
        chance = Random(options.seed)
        model = self._new_model()
        self.runs = self._sampled_states = 0
        while self.runs < runs and (options.finds_all or self.failure is None):
            poll(0)
            if self._sampled_states >= options.most_states:
                raise StatesError
            if model.size() > _LARGEST_SAMPLED_MODEL:
                model = self._new_model()
            moves, state = random_run(model, chance, not options.finds_all, poll)
            self.runs += 1
            self._sampled_states += len(moves) + 1
            if _ended(model, state)[ERRORS] and self.failure is None:
                shorter, later = self._explain(model, moves, state)
                self.failure = self._outcome(model, shorter, later)
                if not options.finds_all or model.movers(state):
                    moves, state = shorter, later
            ended = _ended(model, state)
            if ended[ERRORS] or not model.movers(state):
                errors = [model.sandbox.error(error) for error in model.errors(ended)]
                number = self._keys.number([model.output(ended), errors])
                if number not in self._outcomes:
                    self._outcomes[number] = self._outcome(model, moves, state)

    def _explain(self, model: Model, moves: list[Move], state: State) -> tuple[list[Move], State]:
        """A short way to the first error of this run, and from there to the job's end."""
        error = model.errors(_ended(model, state))[0]

        def is_goal(other: State) -> bool:
            return model.errors(_ended(model, other))[:1] == [error]

        # Both try moves that have not been made before, and so may meet anything.
        with suppress(BoundError, FeatureError, UnexplorableError):
            shorter = shorten(model, moves, is_goal, self._subject.poll)
            moves, state = shorter, follow(model, model.initial(), shorter) or state
        with suppress(BoundError, FeatureError, UnexplorableError):
            ending, state = finish(model, state)
            moves = moves + ending
        return moves, state

    def _outcome(
        self, model: Model, moves: list[Move], state: State, is_over: bool = False
    ) -> Outcome:
        is_over = is_over or not model.movers(state)
        ended = model.conclude(state) if is_over else state
        errors = [model.sandbox.error(error) for error in model.errors(ended)]
        schedule = Schedule(self._checksum, self._features.shares_names, not is_over, moves)
        if self._options.keeps_output:
            output = model.output(ended)
        else:
            events = replay(self._unbounded, schedule, False)
            output = "".join(self._options.printed(kind, data) for _, _, _, kind, data in events)
        state_name = "failed" if errors else "done"
        return Outcome(output, state_name, errors, encode(schedule, model.scripts))


def _ended(model: Model, state: State) -> State:
    """The state, with the error of a deadlock if it is one."""
    return state if model.movers(state) else model.conclude(state)
