"""A planner that is not ours: a plug-in, or the caller's function. Its plan is checked as given."""

import dataclasses
import difflib
import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping

from planner.entry_points import cause_of
from planner.errors import PlanningError
from planner.evaluation import replay, require_sound
from planner.problem import FARTHEST_M, Problem
from planner.schedule import Move, Recharge, Step, Transmit, Unserved
from planner.search import Search
from planner.stages.layout import lay_out
from planner.stages.reach import reach

PlannerFunction = Callable[..., Iterable[Step]]

SUPPLIED = ("seed", "time_limit_s")  # to a function that names them as parameters
LONGEST_S = 1e12
MOST_STEPS = 500_000  # which ends an endless generator
PLAIN_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    "bool": ((bool,), "true or false"),
    "int": ((int,), "a whole number"),
    "float": ((int, float), "a number"),
    "str": ((str,), "text"),
}


class External:
    """`title` is for messages. Raises ValueError if the function does not take these options."""

    def __init__(self, title: str, function: object, options: Mapping[str, object]) -> None:
        if not callable(function):
            raise ValueError(f"{title} is {_type_of(function)}, and must be a function")
        self.title, self._function, self._options = title, function, dict(options)
        signature = inspect.signature(function)
        parameters = list(signature.parameters.values())
        self._named = {
            it.name: it
            for it in parameters[1:]
            if it.kind in (it.POSITIONAL_OR_KEYWORD, it.KEYWORD_ONLY)
        }
        for key, value in options.items():
            self._check(key, value, any(it.kind is it.VAR_KEYWORD for it in parameters))
        given = {*options, *SUPPLIED}
        for name, parameter in self._named.items():
            if parameter.default is parameter.empty and name not in given:
                raise ValueError(f"{title} needs the option {name}")
        try:
            signature.bind(None, **options, **{key: None for key in SUPPLIED if key in self._named})
        except TypeError as error:
            raise ValueError(f"{title} cannot be called as f(problem, ...): {error}") from None

    def __call__(self, problem: Problem, search: Search) -> tuple[list[Step], list[Unserved]]:
        # We decide what cannot be served, so that the function can leave nothing else out.
        served = reach(problem)
        if not len(served.nodes):  # the way home must not depend on it
            return lay_out(problem, []), served.unserved
        excused = {entry.id for entry in served.unserved}
        nodes = [
            dataclasses.replace(n, demand_j=0.0) if n.id in excused else n for n in problem.nodes
        ]
        # Always a copy: the function may write to the arrays that the evaluator reads.
        schedule = self._steps(dataclasses.replace(problem, nodes=nodes), search)
        # Now, since the stages for shade and deadlines would lay an unsound plan out anew.
        require_sound(replay(problem, schedule, served.unserved), self.title)
        return schedule, served.unserved

    def _check(self, key: str, value: object, takes_any: bool) -> None:
        if key in SUPPLIED:
            raise ValueError(f"{key} is not an option: {self.title} is given the plan's own")
        if key in self._named:
            hint = self._named[key].annotation
            name = hint if isinstance(hint, str) else getattr(hint, "__name__", "")
            types, words = PLAIN_TYPES.get(name, ((object,), ""))
            if not isinstance(value, types) or (isinstance(value, bool) and int in types):
                raise ValueError(f"the option {key} of {self.title} is {value!r:.40}, not {words}")
        elif not takes_any:
            known = [name for name in self._named if name not in SUPPLIED]
            near = difflib.get_close_matches(key, known, 1)
            advice = f"Did you mean {near[0]}?" if near else f"It has {', '.join(known) or 'none'}"
            raise ValueError(f"{self.title} has no option {key!r:.40}. {advice}")

    def _steps(self, problem: Problem, search: Search) -> list[Step]:
        limit_s = None if math.isinf(search.deadline_s) else max(search.time_left_s, 1e-3)
        supplied = zip(SUPPLIED, (search.seed, limit_s), strict=True)
        wanted = {key: value for key, value in supplied if key in self._named}
        try:
            result = self._function(problem, **self._options, **wanted)
            is_sequence = isinstance(result, Iterable) and not isinstance(result, str | Mapping)
            steps = list(itertools.islice(result, MOST_STEPS + 1)) if is_sequence else None
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise PlanningError(f"{self.title} failed: {cause_of(error)}") from error
        if steps is None:
            raise PlanningError(
                f"{self.title} returned {_type_of(result)}, "
                "not a sequence of Move, Transmit and Recharge"
            )
        if len(steps) > MOST_STEPS:
            raise PlanningError(f"{self.title} returned more than {MOST_STEPS:,} steps")
        for number, step in enumerate(steps):
            if not isinstance(step, Move | Transmit | Recharge):
                fault = f"is {_type_of(step)}, not a Move, Transmit or Recharge"
            elif not isinstance(step, Recharge) and max(abs(step.x), abs(step.y)) > FARTHEST_M:
                fault = f"is over {FARTHEST_M:g} m away"
            elif not isinstance(step, Recharge) and abs(step.seconds) > LONGEST_S:
                fault = f"lasts over {LONGEST_S:g} s"
            else:
                continue
            raise PlanningError(f"{self.title} made an unsound plan: step {number} {fault}")
        return steps


def _type_of(value: object) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"
