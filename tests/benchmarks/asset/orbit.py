"""problem_specs/orbit.yaml with ASSET, from a propagated guess. Prints the cost and the solve's time as JSON."""

import json
import time

import asset_asrl as asset
import numpy as np

THRUST, FINAL_RADIUS, SEGMENTS = 5e-4, 6.0, 512
functions, control = asset.VectorFunctions, asset.OptimalControl


class Spiral(control.ODEBase):
    def __init__(self):
        inputs = control.ODEArguments(4, 1)
        (r, _, vr, vt), alpha = inputs.XVec().tolist(), inputs.UVar(0)
        radial = vt**2 / r - 1.0 / r**2 + THRUST * functions.sin(alpha)
        super().__init__(functions.stack([vr, vt / r, radial, -vr * vt / r + THRUST * functions.cos(alpha)]), 4, 1)


def main():
    spiral, start = Spiral(), np.array([1.0, 0, 0, 1, 0, 0])
    guess = spiral.integrator(0.1).integrate_dense(start, (1 - FINAL_RADIUS**-0.5) / THRUST, 4000)
    phase = spiral.phase("LGL5", guess, SEGMENTS)
    phase.addBoundaryValue("Front", range(5), start[:5])
    phase.addBoundaryValue("Back", [0, 2, 3], [FINAL_RADIUS, 0, FINAL_RADIUS**-0.5])
    phase.addDeltaTimeObjective(1.0)
    phase.setThreads(2, 2)
    phase.optimizer.PrintLevel = 3
    phase.optimizer.set_OptLSMode("AUGLANG")  # the quickest of its line searches here
    began = time.perf_counter()
    flag = phase.optimize()
    seconds = time.perf_counter() - began
    assert int(flag) == 0, flag
    print(json.dumps({"cost": phase.returnTraj()[-1][4], "solve_seconds": seconds, "nodes": 2 * SEGMENTS + 1}))


if __name__ == "__main__":
    main()
