"""What the report tells the user to do next."""

from collections.abc import Iterator

from simscreen.metamodel.results import Optimum, Postscreen
from simscreen.report.content import Content
from simscreen.report.templating import number
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status
from simscreen.validation.results import Validation
from simscreen.wording import counted, listing


def next_steps(content: Content) -> Iterator[str]:
    answer = content.answer
    if content.validation.verdict == "reject":
        yield from _after_rejection(content.validation)
        return
    if content.normality.has_undeclared_noise:
        yield "Set `deterministic: false` and run again: the model has noise."
    yield from _about_factors(answer)
    if content.postscreen and answer.important and not answer.undecided:
        yield _about_metamodels(content.postscreen)
        yield _about_optimum(content.postscreen.optimum)


def _after_rejection(validation: Validation) -> Iterator[str]:
    yield " ".join(["Do not rely on this list yet.", *validation.advice])
    if validation.config_change:
        yield "Make this change in the config, and run again:"


def _about_factors(answer: Answer) -> Iterator[str]:
    if answer.undecided:
        yield f"Raise `max_runs` and run again, to settle {counted(len(answer.undecided), 'undecided factor')}."
    elif not answer.important:
        yield "If you expected an effect, widen the factors' ranges or lower the thresholds."
    elif dropped := len(answer.having(Status.UNIMPORTANT)):
        yield f"Spend your effort on the important factors, and hold the other {dropped:,} at their centre."
    if any(thresholds.origin == "pilot" for thresholds in answer.thresholds.values()):
        yield "A pilot proposed the thresholds. Check that they match what matters to you."


def _about_metamodels(postscreen: Postscreen) -> str:
    if poor := postscreen.poorly_predicted:
        return f"Allow more `postscreen.extra_runs` before you rely on predictions of {listing(poor, 3)}."
    return "Explore other settings without the simulator: `simscreen predict`."


def _about_optimum(optimum: Optimum | None) -> str:
    if optimum is None:
        return "To get the best settings, give a response a `goal`."
    if optimum.confirmation is None:
        return "Relax a constraint: no settings meet them all."
    if not optimum.confirmation.confirmed:
        return "Treat the best settings below with care: fresh runs did not confirm the prediction."
    value = number(optimum.confirmation.responses[optimum.response].mean, 4)
    return f"Try the best settings below: fresh runs confirmed {optimum.response} = {value}."
