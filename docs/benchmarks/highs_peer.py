"""Placement as a compact integer program, solved by HiGHS."""

import time
from itertools import pairwise
from typing import Any

import highspy


def add_sensor(model: Any, problem: Any, sensor: Any) -> list[list[Any]]:
    """Adds one sensor's rules and earnings. Gives its variables for being active, by interval and zone."""
    weights, reliability = problem["weights"], sensor.get("reliability", 1)
    zones, intervals = range(len(weights)), range(len(weights[0]))
    reliability = reliability if isinstance(reliability, list) else [reliability for _ in intervals]
    active = [[model.addBinary(obj=weights[z][t] * reliability[t]) for z in zones] for t in intervals]
    resting = [[model.addVariable(ub=1) for _ in zones] for _ in intervals]
    there = [[active[t][z] + resting[t][z] for z in zones] for t in intervals]
    move_cost = sensor.get("move_cost", problem.get("move_cost", 0))
    moves, fares, switches = [], [], []
    for t in intervals:
        model.addConstr(model.qsum(there[t]) == 1)
    for now, then in pairwise(intervals):
        for z in zones:
            # A sensor that rests in either interval is in the same zone in the other.
            model.addConstr(resting[now][z] <= there[then][z])
            model.addConstr(resting[then][z] <= there[now][z])
            moves.append(model.addVariable(ub=1))
            model.addConstr(moves[-1] >= there[then][z] - there[now][z])
            if isinstance(move_cost, list):
                costs = [0 if origin == z else move_cost[origin][z] for origin in zones]
                fare = model.qsum(cost * active[now][origin] for origin, cost in enumerate(costs))
                fares.append(model.addVariable())
                model.addConstr(fares[-1] >= fare + max(costs) * active[then][z] - max(costs))
            else:
                fares.append(move_cost * moves[-1])
        switches.append(model.addVariable(ub=1))
        model.addConstr(switches[-1] >= model.qsum(active[now]) - model.qsum(active[then]))
        model.addConstr(switches[-1] >= model.qsum(active[then]) - model.qsum(active[now]))
    if moves:
        model.addConstr(model.qsum(moves) <= sensor.get("max_moves", len(intervals)))
        model.addConstr(model.qsum(switches) <= sensor.get("max_switches", len(intervals)))
    spent = [sensor.get("active_cost", 1) * cell for row in active for cell in row]
    model.addConstr(model.qsum(spent + fares) <= sensor["lifespan"])
    return active


def solve(problem: Any, limit: float) -> tuple[float, float, float]:
    """The best value found, the proven bound, and the CPU seconds of solving. Building the model is not counted."""
    model = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-6, "time_limit": float(limit)}.items():
        model.setOptionValue(option, value)
    sensors = [add_sensor(model, problem, sensor) for sensor in problem["sensors"]]
    for interval in zip(*sensors, strict=True):
        for rivals in zip(*interval, strict=True):
            model.addConstr(model.qsum(rivals) <= 1)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    start = time.process_time()
    model.run()
    seconds, info = time.process_time() - start, model.getInfo()
    return (info.objective_function_value if model.getSolution().value_valid else 0.0), info.mip_dual_bound, seconds
