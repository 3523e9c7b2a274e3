"""A method of one's own: the Frank-Wolfe method with conjugate directions."""

from scipy.optimize import brentq

import tapmodels as tm


def conjugate_frank_wolfe(problem, threads):
    """Yield better and better link flows. tapmodels certifies them, and says when to stop."""

    def slope_along(step, flows, direction):
        return problem.costs(flows + step * direction) @ direction

    flows = target = problem.all_or_nothing(problem.costs(0), threads=threads)
    while True:
        yield flows
        loading = problem.all_or_nothing(problem.costs(flows), threads=threads)
        # Mix in the last target, so that the new direction is conjugate to the last one.
        curved = problem.slopes(flows) * (target - flows)
        divisor = curved @ (loading - target)
        share = min(max(curved @ (loading - flows) / divisor, 0), 0.95) if divisor else 0
        target = share * target + (1 - share) * loading
        line = flows, target - flows
        if slope_along(0, *line) < 0:
            step = 1 if slope_along(1, *line) <= 0 else brentq(slope_along, 0, 1, line, xtol=1e-6)
            flows = flows + step * (target - flows)


if __name__ == "__main__":
    print(tm.UserEquilibrium(*tm.load("nguyen-dupuis")).solve(conjugate_frank_wolfe, gap=1e-4))
