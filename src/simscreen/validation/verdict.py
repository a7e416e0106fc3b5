"""From the tests' outcomes to `pass`, `caution` or `reject`, with the reasons in plain words."""

from collections.abc import Iterator
from typing import Any

from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status
from simscreen.wording import counted, listing

Reason = tuple[str, str]  # the verdict that it calls for, and a sentence


def judge(answer: Answer, tests: dict[str, Any], repeats: bool) -> dict[str, Any]:
    reasons = [
        *_from_audit(tests["audit"]),
        *_from_signs(answer, tests["test1"]["signs"]),
        *_from_extremes(tests),
        *_from_predictions(tests["test1"]),
        *_from_gaps(answer, repeats),
    ]
    reasons.sort(key=lambda reason: reason[0] != "reject")
    verdict = reasons[0][0] if reasons else "pass"
    change = None
    if verdict == "reject":
        stricter = {"power": 0.99} if answer.method == "sparse" else {"method": "sparse"}
        change = {"screening": stricter}
    return {
        "verdict": verdict,
        "reasons": [{"level": level, "text": text} for level, text in reasons],
        "suspects": list(dict.fromkeys(suspect["name"] for suspect in tests["audit"].get("suspects", []))),
        "config_change": change,
    }


def _from_audit(audit: dict[str, Any]) -> Iterator[Reason]:
    if audit["rejected"]:
        found = [
            f"{s['name']} ({s['effect']:+.3g} on {s['response']}"
            + (", against its stated sign)" if s["against_stated_sign"] else ")")
            for s in audit["suspects"]
        ]
        yield "reject", f"Screening dropped factors that the audit found to be important: {listing(found)}."
    elif not audit.get("conclusive", True):
        yield ("caution", "The audit used up its runs before it could rule out a missed effect of twice delta1.")


def _from_signs(answer: Answer, signs: dict[str, Any]) -> Iterator[Reason]:
    large = [f"{found['name']} on {found['response']}" for found in signs["contradicted"] if found["above_delta0"]]
    large += [
        f"{'a factor among ' * (len(found.factors) > 1)}{listing(found.factors, 4)} on {found.response}"
        for found in answer.contradictions
    ]
    if large:
        wrong = f"The stated sign is wrong for {listing(dict.fromkeys(large))}."
        if answer.relies_on_signs:
            yield "reject", f"{wrong} A wrong sign can cancel other effects and hide them."
        else:
            yield "caution", f"{wrong} `{answer.method}` does not rely on signs, so its answer stands."
    if small := [f"{f['name']} on {f['response']}" for f in signs["contradicted"] if not f["above_delta0"]]:
        yield "caution", f"The stated sign is wrong for {listing(small)}, but the effect is below delta0."


def _from_extremes(tests: dict[str, Any]) -> Iterator[Reason]:
    results = [item for key in ("test2", "test3") for item in tests[key]["responses"].items()]
    if names := listing(dict.fromkeys(name for name, own in results if own["first_order"]["rejected"])):
        text = f"The dropped factors together move {names} more than effects of delta0 could."
        cleared = tests["audit"].get("conclusive") and not tests["audit"]["rejected"]
        if cleared and not any(own["above_delta1"] for _, own in results):
            yield "caution", f"{text} The audit found no large one, so they lie between the thresholds."
        else:
            yield "reject", f"{text} At least one of them was missed."
    if bends := {name: own["second_order"]["estimate"] for name, own in results if own["second_order"]["rejected"]}:
        sizes = listing(f"{name} by {abs(size):.2g}" for name, size in bends.items())
        yield (
            "caution",
            f"The dropped factors bend {sizes} when all are at their extremes: they interact or act non-linearly. "
            "This test reacts to any curvature, however harmless.",
        )


def _from_predictions(test1: dict[str, Any]) -> Iterator[Reason]:
    if names := [name for name, own in test1["responses"].items() if own["rejected"]]:
        yield (
            "caution",
            f"A quadratic in the important factors missed {listing(names)} by more than delta1 when all factors "
            "varied. Many small effects that add up do that, and so does a response that is not quadratic.",
        )


def _from_gaps(answer: Answer, repeats: bool) -> Iterator[Reason]:
    if not repeats:
        yield ("caution", "The model has noise but was declared deterministic, so no test allowed for that noise.")
    if coarse := answer.findings.coarse_responses:
        yield "caution", f"The tests say little about {listing(coarse)}, whose value seldom or never changes."
    if undecided := len(answer.having(Status.UNDECIDED)):
        yield ("caution", f"Screening left {counted(undecided, 'factor')} undecided; the tests held them fixed.")
    if len(answer.modelled) < len(answer.ranked):
        yield "caution", f"Only the {len(answer.modelled)} largest of the important factors were modelled."
