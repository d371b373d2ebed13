"""The paper's claims, judged on the nine models' scores."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from moorwatch.posterior.normal import LOG_SQRT_2PI
from moorwatch.quantities import Array
from moorwatch_training.field.text import Rows
from moorwatch_training.study.bench import Arrays

PRINTED_BONUS = LOG_SQRT_2PI  # what the printed constant adds to every ELBO of the copula; no gradient changes
COMPARABLE = 0.1  # nats: about the spread among the paper's own full mixtures
CLEAR = 2.0  # standard errors over seeds

Scores = Mapping[str, Arrays]


class Claim(NamedTuple):
    text: str
    margin: Array  # for each seed; positive where the claim is true
    measure: str
    form: str = "+.3f"

    @property
    def verdict(self) -> str:
        mean, count = self.margin.mean(), len(self.margin)
        clear = abs(mean) > CLEAR * self.margin.std(ddof=count > 1) / np.sqrt(count)
        return f"{('holds' if mean > 0 else 'fails') if clear else 'unclear'} ({mean:{self.form}})"


def claim_rows(scores: Scores) -> Rows:
    pairs = zip(claims(scores, 0.0), claims(scores, PRINTED_BONUS), strict=True)
    rows = [[one.text, one.measure, printed.verdict, one.verdict] for one, printed in pairs]
    return [["the paper's claim", "margin", "constant as printed", "corrected"], *rows]


def best_of(scores: Scores, kind: str) -> str:
    return max((name for name in scores if name.startswith(kind)), key=lambda name: scores[name]["elbo"].mean())


def claims(scores: Scores, bonus: float) -> Iterator[Claim]:
    def best(key: str, kinds: str | tuple[str, ...], sign: int = 1) -> Array:
        columns = [each[key] for name, each in scores.items() if name.startswith(kinds)]
        return max(columns, key=lambda column: sign * column.mean())

    copula, mixtures = scores["copula"], ("diagonal", "full")
    elbo, full, diagonal = copula["elbo"] + bonus, best("elbo", "full"), best("elbo", "diagonal")
    yield Claim("The copula has the best ELBO", elbo - best("elbo", mixtures), "nats over the best mixture")
    median = copula["median_elbo"] + bonus - best("median_elbo", mixtures)
    yield Claim("The copula has the highest median ELBO", median, "nats over the best mixture")
    yield Claim("The copula is as good as full covariance", elbo - full + COMPARABLE, f"nats, allowing {COMPARABLE}")
    yield Claim("The copula beats every diagonal mixture", elbo - diagonal, "nats over the best")
    yield Claim("Full covariance beats every diagonal mixture", full - diagonal, "nats, best over best")
    gain = scores["diagonal K=10"]["elbo"] - scores["diagonal K=1"]["elbo"]
    yield Claim("More components help a diagonal mixture", gain, "nats, K = 10 over 1")
    gain = full - scores["full K=1"]["elbo"]
    yield Claim("More components hardly help a full one", COMPARABLE - gain, f"nats below {COMPARABLE}")
    yield Claim(
        "The copula has the best BIC", best("bic", mixtures, -1) - copula["bic"], "below the best mixture", "+.0f"
    )
    rises = [scores[f"{kind} K=10"]["bic"] - scores[f"{kind} K=1"]["bic"] for kind in mixtures]
    yield Claim("BIC worsens with K", min(rises, key=np.mean), "the smaller rise, K = 1 to 10", "+.0f")
    saved = 100 * (1 - copula["training_seconds"] / best("training_seconds", "full", -1))
    yield Claim("The copula trains faster than full covariance", saved, "% saved on the fastest", "+.0f")
    tail = scores[best_of(scores, "diagonal")]["p99_kl"] - copula["p99_kl"]
    yield Claim("The copula's worst cases beat the diagonal's", tail, "nats of KL, 99th percentile")
