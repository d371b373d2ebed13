import numpy as np

from moorwatch_training.networks.families import NINE
from moorwatch_training.study.claims import PRINTED_BONUS, Claim, claim_rows

# The paper's own table, in the order of NINE.
ELBO = [6.07, 6.22, 6.24, 6.27, 6.98, 6.99, 6.95, 6.87, 7.03 - PRINTED_BONUS]
BIC = [-15887, -16024, -15958, -15810, -18145, -18115, -17853, -17499, -18213]
HOURS = [3.36, 4.95, 3.17, 3.70, 6.56, 7.95, 7.15, 7.18, 3.32]


def test_on_the_papers_table_its_claims_hold_as_printed_and_the_copulas_lead_goes_with_the_constant():
    scores = {
        family.name: {"elbo": e, "median_elbo": e, "bic": b, "training_seconds": h, "p99_kl": 8 - e}
        for family, *figures in zip(NINE, ELBO, BIC, HOURS, strict=True)
        for e, b, h in [np.outer(figures, np.ones(3))]
    }
    verdicts = {text: (printed, corrected) for text, _, printed, corrected in claim_rows(scores)[1:]}
    assert verdicts.pop("The copula has the best ELBO") == ("holds (+0.040)", "fails (-0.879)")
    assert verdicts.pop("The copula has the best BIC") == ("holds (+68)", "holds (+68)")
    assert verdicts.pop("The copula's worst cases beat the diagonal's")[0] == "fails (-0.159)"  # as made up above
    assert {printed.split()[0] for printed, _ in verdicts.values()} == {"holds"}


def test_a_margin_within_the_seeds_scatter_is_unclear():
    margins = ([0.3, -0.1, 0.1], [0.3, 0.2, 0.25], [-0.3, -0.2, -0.25])
    assert [Claim("", np.array(each), "").verdict.split()[0] for each in margins] == ["unclear", "holds", "fails"]
