"""Figure 3d of the AIM paper: transaction settlement on the board, and at scale digitally."""

import numpy as np

from labctl.plots import Plot, Series
from labctl.problems import Problem, load_problem
from labctl.problems.mixed import Settlement, Transfer
from labctl.runs import Campaign, Protocol, Study, replay_blind
from labctl_experiments.protocols.published import apparatus, paper_cells, paper_series

PAPER_SUCCESS = 99.0
PAPER_QUANTUM_SUCCESS = 45.0
_DIGITAL_STEPS = 500_000


def three_transactions() -> Settlement:
    """A can pay for T1 or T3, B can deliver for T1 or T2, and C can pay for T2 only out of T3."""
    return Settlement(
        {("A", "cash"): 80, ("B", "bonds"): 10, ("C", "cash"): 30},
        [
            Transfer("T1", "B", "A", 6, "bonds"),
            Transfer("T1", "A", "B", 60, "cash"),
            Transfer("T2", "B", "C", 7, "bonds"),
            Transfer("T2", "C", "B", 70, "cash"),
            Transfer("T3", "A", "C", 50, "cash"),
        ],
    )


def milp_optimum(problem: Problem) -> float:
    """The most that can settle, as proved by SciPy's mixed-integer solver."""
    from scipy.optimize import LinearConstraint, milp  # slow to import, and all protocols load

    program = problem.program()
    limits = LinearConstraint(program.constraints.matrix, ub=program.constraints.upper)
    found = milp(program.cost.linear, constraints=limits, integrality=1, bounds=(0, 1))
    return problem.objective(np.rint(found.x))


def _study(campaign: Campaign) -> Study:
    small, large = three_transactions(), load_problem({"generator": "settlement"}, "aim-settlement")
    small.name = "three transactions"
    boards = [campaign.run(small, "aim", trial=trial) for trial in range(campaign.trials or 5)]
    rates = [100 * float(run.summary["success_rate"] or 0) for run in boards]
    answers = [run.contribution for run in boards if run.contribution]
    blind = replay_blind(boards[0].path)
    digital = campaign.run(large, "aim-digital", steps=_DIGITAL_STEPS)
    optimum = milp_optimum(large)
    rows = [
        {
            "transactions": small.size,
            "machine": "aim",
            "settled": min(own.objective or 0 for own in answers),
            "feasible": "yes" if all(own.feasible for own in answers) else "no",
            "optimum": milp_optimum(small),
            "success (%)": round(float(np.mean(rates)), 2),
            "success, blind (%)": round(100 * (blind.summary["success_rate"] or 0), 2),
            **paper_cells(
                {"paper's success (%)": PAPER_SUCCESS},
                apparatus(boards[0]),
                "another instance of the same shape",
            ),
        },
        {
            "transactions": large.size,
            "machine": "aim-digital",
            "settled": digital.objective,
            "feasible": "yes" if digital.feasible else "no",
            "optimum": optimum,
        },
    ]
    ends, history = [0.5, len(rates) + 0.5], digital.history()
    success = [
        Series("Ours", np.arange(1, len(rates) + 1), rates, "points"),
        paper_series("AIM", "its hardware, another instance", ends, [PAPER_SUCCESS] * 2),
        paper_series(
            "quantum", "other hardware, another instance", ends, [PAPER_QUANTUM_SUCCESS] * 2
        ),
    ]
    settled = [
        Series("Best feasible so far", history["step"], history["best"]),
        Series("Optimum", [0, digital.steps], [optimum] * 2, "dashed"),
    ]
    return Study(
        "AIM: transaction settlement",
        rows,
        [
            "The paper does not print its instance. Ours has the same shape: 3 parties, "
            "3 transactions and 3 binding limits, so 3 binary and 3 continuous variables.",
            "The board's answer is its commonest sample, since chance alone would visit the "
            "optimum. Blind is the same search with random samples in place of the board's.",
            "The paper has no larger settlement. The optima are from SciPy's MILP solver.",
        ],
        [
            Plot("Three transactions on the board", "Trial", "Success (%)", success),
            Plot(f"{large.size} transactions, digitally", "Iteration", "Settled", settled),
        ],
    )


PROTOCOL = Protocol("Transaction settlement on an AIM board, and digitally", study=_study)
