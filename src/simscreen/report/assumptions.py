"""Each assumption with its test, its figures and a plain sentence."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from simscreen.report.content import Content
from simscreen.wording import counted, listing


class Check(NamedTuple):
    """`outcome` is `holds`, `doubtful`, `fails` or `not tested`."""

    assumption: str
    test: str
    outcome: str
    sentence: str
    figures: list[str]


def checks(content: Content) -> Iterator[Check]:
    validation = content.summaries["validation"]
    yield _audit(validation["audit"])
    yield _signs(content, validation["test1"]["signs"])
    yield _predictions(validation["test1"])
    yield _extremes(
        validation,
        "first_order",
        "The dropped factors are small, even together",
        "Pushed the same way, they do no more than effects of delta0 would. One large effect could still hide in "
        "that allowance; the audit looks for it.",
        "Pushed the same way, they do more than effects of delta0 would.",
    )
    yield _extremes(
        validation,
        "second_order",
        "The dropped factors do not bend the response",
        "Their extremes average out to their centre.",
        "Their extremes do not average out to their centre. Any curvature does that, however harmless; compare its "
        "size with your thresholds.",
    )
    yield _normality(content.summaries["normality"])


def _compared(test: dict[str, Any], word: str) -> str:
    text = f"{word} {test['estimate']:.3g}, allowed {test['threshold']:.3g}"
    return text if test["t"] is None else f"{text}; t = {test['t']:.2f}, limit {test['critical']:.2f}"


def _audit(audit: dict[str, Any]) -> Check:
    def check(outcome: str, sentence: str) -> Check:
        figures = [
            f"{s['name']} on {s['response']}: {s['effect']:+.3g} ({s['ci_low']:.3g} to {s['ci_high']:.3g})"
            for s in audit.get("suspects", [])
        ]
        return Check("No large effect was dropped", "Audit", outcome, sentence, figures)

    if "skipped" in audit:
        return check("not tested", audit["skipped"])
    search = f"A second search of {counted(audit['runs'], 'fresh run')}, which uses no signs,"
    if audit["rejected"]:
        return check("fails", f"{search} found important factors among the dropped ones.")
    if not audit["conclusive"]:
        return check("doubtful", f"{search} ended before it could rule out an effect of twice delta1.")
    return check("holds", f"{search} found none. It is built to catch an effect of twice delta1.")


def _signs(content: Content, signs: dict[str, Any]) -> Check:
    answer = content.answer
    figures = [f"{found['name']} on {found['response']}: {found['effect']:+.3g}" for found in signs["contradicted"]]
    figures += [
        f"in the search: {listing(found.factors, 3)} on {found.response}" for found in answer.contradictions[:10]
    ]
    if figures:
        serious = answer.relies_on_signs and (
            answer.contradictions or any(f["above_delta0"] for f in signs["contradicted"])
        )
        outcome, sentence = "fails" if serious else "doubtful", "Some effects run against their stated sign."
    elif signs["tested"]:
        outcome, sentence = (
            "holds",
            f"None of {counted(signs['tested'], 'sign')} of important factors is contradicted.",
        )
    else:
        outcome, sentence = "not tested", "No important factor has a stated sign."
    return Check("The stated signs are right", "Test 1", outcome, sentence, figures)


def _predictions(test1: dict[str, Any]) -> Check:
    figures = [
        f"{name}: {_compared(own, 'worst error')}"
        + (
            f"; R² {own['first_order']['r2']:.3f} linear, {r2:.3f} quadratic"
            if (r2 := own["second_order"]["r2"])
            else ""
        )
        for name, own in test1["responses"].items()
    ]
    sentence = f"At {test1['lhs_points']} points that vary the dropped factors too, a quadratic in the important ones "
    sentence += (
        "missed by more than delta1. Many small effects can add up to that without any being important."
        if test1["rejected"]
        else "did not miss by clearly more than delta1."
    )
    return Check(
        "The important factors suffice to predict",
        "Test 1",
        "doubtful" if test1["rejected"] else "holds",
        sentence,
        figures,
    )


def _extremes(validation: dict[str, Any], part: str, assumption: str, passed: str, rejected: str) -> Check:
    if "skipped" in validation["test2"]:
        return Check(assumption, "Tests 2 and 3", "not tested", validation["test2"]["skipped"], [])
    tests = [(name, own[part]) for n in "23" for name, own in validation[f"test{n}"]["responses"].items()]
    # The two tests often share their runs, and then their figures.
    figures = list(dict.fromkeys(f"{name}: {_compared(test, 'sum')}" for name, test in tests))
    failed = any(test["rejected"] for _, test in tests)
    return Check(
        assumption, "Tests 2 and 3", "doubtful" if failed else "holds", rejected if failed else passed, figures
    )


def _normality(summary: dict[str, Any]) -> Check:
    tests = {name: own for name, own in summary["responses"].items() if not own["constant"]}
    if summary["warnings"]:
        outcome, sentence = "doubtful", " ".join(summary["warnings"])
    elif summary["skipped"]:
        outcome, sentence = "not tested", summary["reason"]
    else:
        outcome, sentence = "holds", f"{summary['replications']} runs at one point show no departure from it."
    figures = [f"{name}: W = {own['W']:.3f}, p = {own['p']:.2g}" for name, own in tests.items()]
    return Check("The noise is normal", "Shapiro-Wilk", outcome, sentence, figures)
